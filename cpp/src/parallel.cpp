#include "parallel.hpp"

#include <atomic>
#include <exception>

#ifdef _OPENMP
#include <omp.h>
#endif

namespace aerograv {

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
#pragma omp parallel num_threads(threads)
    work(omp_get_thread_num());
#endif
  }
  if (failure) std::rethrow_exception(failure);
}

}  // namespace aerograv
