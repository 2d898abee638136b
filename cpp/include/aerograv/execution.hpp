#pragma once

#include <functional>
#include <stdexcept>

namespace aerograv {

/// How one call runs. The library keeps no global state, so calls may overlap freely.
struct Execution {
  /// Threads to use; 0 takes OMP_NUM_THREADS, or else every core. Results do not depend on it.
  int threads = 0;
  /// Called often, on the calling thread, with the fraction done of the current loop.
  /// An exception thrown here cancels the call and reaches the caller.
  std::function<void(double)> checkpoint;
};

/// A solver did not reach its tolerance, or a matrix was not positive definite.
/// Bad arguments throw std::invalid_argument instead.
class ConvergenceError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The number of threads that a call with `execution` uses, with 0 resolved to the default.
int thread_count(const Execution& execution);

}  // namespace aerograv
