#pragma once

#include <algorithm>
#include <functional>
#include <stdexcept>

#include "aerograv/execution.hpp"
#include "aerograv/span.hpp"

namespace aerograv {

constexpr double kPi = 3.141592653589793238462643383279502884;

/// Checks an argument: throws std::invalid_argument with `message` unless `condition` holds.
inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

template <class T, class Contiguous>
void append(std::vector<T>& to, const Contiguous& values) {
  to.insert(to.end(), values.data(), values.data() + values.size());
}

/// Runs task(item, thread) for every item in [0, items), handing items out one at a time.
/// `thread` is below thread_count(execution) and indexes scratch space. The first exception stops
/// the loop and is rethrown outside the parallel region. An item should take from some
/// microseconds to a fraction of a second, because cancellation is noticed between items.
void parallel_for(const Execution& execution, Index items,
                  const std::function<void(Index, int)>& task);

/// Runs task(first, last) over consecutive ranges of at most `chunk` items.
inline void parallel_ranges(const Execution& execution, Index items, Index chunk,
                            const std::function<void(Index, Index)>& task) {
  parallel_for(execution, (items + chunk - 1) / chunk,
               [&](Index i, int) { task(i * chunk, std::min(items, (i + 1) * chunk)); });
}

/// An Execution for one stage of a call. It maps the stage's progress from 0 to 1 onto the range
/// from first / total to (first + items) / total. With `items` = 0, the stage can be cancelled but
/// reports no advance. `execution` must outlive the result.
inline Execution portion(const Execution& execution, Index first, Index items, Index total) {
  if (!execution.checkpoint) return execution;
  return {execution.threads, [&execution, first, items, total](double fraction) {
            execution.checkpoint((first + fraction * items) / total);
          }};
}

}  // namespace aerograv
