#include "parallel.hpp"

#include <atomic>
#include <exception>

#ifdef _OPENMP
#include <omp.h>

#include <system_error>
#include <thread>
#include <vector>
#if __has_include(<pthread.h>)
#include <pthread.h>
#define AEROGRAV_CAN_FORK
#endif
#endif

namespace aerograv {

#ifdef _OPENMP
namespace {

// A forked child inherits OpenMP's record of its threads, but not the threads, and would wait for
// them for ever. So it starts threads of its own.
bool is_forked_child = false;
#ifdef AEROGRAV_CAN_FORK
[[maybe_unused]] const int fork_watch =
    pthread_atfork(nullptr, nullptr, [] { is_forked_child = true; });
#endif

void run_on_threads(int threads, const std::function<void(int)>& work) {
  if (!is_forked_child) {
#pragma omp parallel num_threads(threads)
    work(omp_get_thread_num());
    return;
  }
  std::vector<std::thread> others;
  try {
    for (int thread = 1; thread < threads; ++thread) others.emplace_back(work, thread);
  } catch (const std::system_error&) {  // fewer threads do the same work
  }
  work(0);
  for (std::thread& other : others) other.join();
}

}  // namespace
#endif

int thread_count([[maybe_unused]] const Execution& execution) {
#ifdef _OPENMP
  return execution.threads > 0 ? execution.threads : omp_get_max_threads();
#else
  return 1;
#endif
}

void parallel_for(const Execution& execution, Index items,
                  const std::function<void(Index, int)>& task) {
  std::atomic<Index> next{0};
  std::atomic<bool> failed{false};
  std::exception_ptr failure;
  const auto work = [&](int thread) {
    try {
      for (Index item = next++; item < items && !failed; item = next++) {
        if (thread == 0 && execution.checkpoint) {
          execution.checkpoint(static_cast<double>(item) / static_cast<double>(items));
        }
        task(item, thread);
      }
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
  };
  const int threads = static_cast<int>(std::min<Index>(thread_count(execution), items));
  if (threads <= 1) {
    work(0);
  } else {
#ifdef _OPENMP
    run_on_threads(threads, work);
#endif
  }
  if (failure) std::rethrow_exception(failure);
}

}  // namespace aerograv
