#include "parallel.hpp"

#include <atomic>
#include <cstdlib>
#include <exception>
#include <system_error>
#include <thread>
#include <vector>

#ifdef _OPENMP
#include <omp.h>
#ifndef _WIN32
#include <pthread.h>
#endif
#elif defined(__linux__)
#include <sched.h>
#endif

namespace aerograv {
namespace {

void run_on_new_threads(int threads, const std::function<void(int)>& work) {
  std::vector<std::thread> others;
  try {
    for (int thread = 1; thread < threads; ++thread) others.emplace_back(work, thread);
  } catch (const std::system_error&) {  // fewer threads do the same work
  }
  work(0);
  for (std::thread& other : others) other.join();
}

#ifdef _OPENMP

// A forked child inherits OpenMP's record of its threads, but not the threads, and would wait for
// them for ever. So it starts threads of its own.
bool is_forked_child = false;
#ifndef _WIN32
[[maybe_unused]] const int fork_handler_status =
    pthread_atfork(nullptr, nullptr, [] { is_forked_child = true; });
#endif

void run_on_threads(int threads, const std::function<void(int)>& work) {
  if (is_forked_child) return run_on_new_threads(threads, work);
#pragma omp parallel num_threads(threads)
  work(omp_get_thread_num());
}

int default_threads() { return omp_get_max_threads(); }

#else

void run_on_threads(int threads, const std::function<void(int)>& work) {
  run_on_new_threads(threads, work);
}

// The default number of threads by OpenMP's rule: OMP_NUM_THREADS, or else the CPUs that the
// process may use. Batch systems and Dask can thus limit a build without OpenMP too.
int count_cores() {
  if (const char* requested = std::getenv("OMP_NUM_THREADS");
      requested && std::atoi(requested) > 0) {
    return std::atoi(requested);
  }
#ifdef __linux__
  if (cpu_set_t allowed; sched_getaffinity(0, sizeof allowed, &allowed) == 0) {
    return CPU_COUNT(&allowed);
  }
#endif
  return std::max(static_cast<int>(std::thread::hardware_concurrency()), 1);
}

int default_threads() {
  static const int cores = count_cores();
  return cores;
}

#endif

}  // namespace

int thread_count(const Execution& execution) {
  return execution.threads > 0 ? execution.threads : default_threads();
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
    run_on_threads(threads, work);
  }
  if (failure) std::rethrow_exception(failure);
}

}  // namespace aerograv
