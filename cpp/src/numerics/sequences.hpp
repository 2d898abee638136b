#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>
#include <vector>

#include "aerograv/span.hpp"

namespace aerograv {

/// The indices first, first + 1, ..., first + size - 1.
inline std::vector<Index> index_range(Index size, Index first = 0) {
  std::vector<Index> numbers(size);
  std::iota(numbers.begin(), numbers.end(), first);
  return numbers;
}

/// A fixed pseudo-random permutation of the indices below `size`. It avoids std::shuffle, whose
/// result differs between standard libraries.
inline std::vector<Index> shuffled_indices(Index size) {
  std::vector<Index> order = index_range(size);
  std::mt19937_64 random(1);
  for (Index i = size - 1; i > 0; --i) std::swap(order[i], order[random() % (i + 1)]);
  return order;
}

/// At most `max_count` of the indices below `size`, evenly spaced and ascending.
inline std::vector<Index> spread_evenly(Index size, Index max_count) {
  std::vector<Index> picks;
  for (Index i = 0; i < max_count && size > 0; ++i)
    picks.push_back((2 * i + 1) * size / (2 * max_count));
  picks.erase(std::unique(picks.begin(), picks.end()), picks.end());
  return picks;
}

/// `size` values from `first` to `last`, in equal ratios.
inline std::vector<double> geometric(double first, double last, Index size) {
  std::vector<double> values(size, last);
  for (Index i = 0; i + 1 < size; ++i) {
    values[i] = first * std::pow(last / first, static_cast<double>(i) / (size - 1));
  }
  return values;
}

/// function(value) for each of the values.
template <class Function>
std::vector<double> mapped(std::vector<double> values, Function&& function) {
  for (double& each : values) each = function(each);
  return values;
}

/// Sorts the indices and removes duplicates.
inline void sort_and_deduplicate(std::vector<Index>& indices) {
  std::sort(indices.begin(), indices.end());
  indices.erase(std::unique(indices.begin(), indices.end()), indices.end());
}

/// values[i] for each i in `rows`.
template <class T>
std::vector<T> take_rows(const std::vector<T>& values, const std::vector<Index>& rows) {
  std::vector<T> selected;
  selected.reserve(rows.size());
  for (const Index i : rows) selected.push_back(values[i]);
  return selected;
}

/// A position between the nodes `index` and `index` + 1, at a fraction from 0 to 1 of the way.
struct Bracket {
  Index index;
  double fraction;
};

/// The interval of two or more ascending nodes that holds `position`, which is clamped to their
/// range.
inline Bracket locate(Span<const double> nodes, double position) {
  const Index i =
      std::upper_bound(nodes.begin() + 1, nodes.end() - 1, position) - nodes.begin() - 1;
  const double width = nodes[i + 1] - nodes[i];
  return {i,
          width > 0 ? std::clamp((position - nodes[i]) / width, 0.0, 1.0) : position >= nodes[i]};
}

/// The quantile of at least one value, by linear interpolation between the order statistics.
inline double quantile(std::vector<double> values, double probability) {
  const double position = probability * (count(values) - 1);
  const auto below = values.begin() + static_cast<Index>(position);
  std::nth_element(values.begin(), below, values.end());
  if (below + 1 == values.end()) return *below;
  const double above = *std::min_element(below + 1, values.end());
  return *below + (position - std::floor(position)) * (above - *below);
}

/// Calls use(first, end) for each run of equal numbers.
template <class Use>
void for_each_run(Span<const Index> numbers, Use&& use) {
  for (Index first = 0, end = 0; first < numbers.size(); first = end) {
    while (end < numbers.size() && numbers[end] == numbers[first]) ++end;
    use(first, end);
  }
}

}  // namespace aerograv
