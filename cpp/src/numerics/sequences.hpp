#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>
#include <vector>

#include "aerograv/span.hpp"

namespace aerograv {

/// `size` whole numbers from `first` on.
inline std::vector<Index> counting(Index size, Index first = 0) {
  std::vector<Index> numbers(size);
  std::iota(numbers.begin(), numbers.end(), first);
  return numbers;
}

/// The same from 0, in a fixed random order. std::shuffle differs between standard libraries; the
/// generator itself does not.
inline std::vector<Index> shuffled(Index size) {
  std::vector<Index> order = counting(size);
  std::mt19937_64 random(1);
  for (Index i = size - 1; i > 0; --i) std::swap(order[i], order[random() % (i + 1)]);
  return order;
}

/// At most that many of the numbers below `size`, spread evenly.
inline std::vector<Index> spread_evenly(Index size, Index most) {
  std::vector<Index> picks;
  for (Index i = 0; i < most && size > 0; ++i) picks.push_back((2 * i + 1) * size / (2 * most));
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

template <class Function>
std::vector<double> mapped(std::vector<double> values, Function&& function) {
  for (double& each : values) each = function(each);
  return values;
}

template <class T>
std::vector<T> picked(const std::vector<T>& values, const std::vector<Index>& rows) {
  std::vector<T> some;
  some.reserve(rows.size());
  for (const Index i : rows) some.push_back(values[i]);
  return some;
}

/// A place between the nodes `index` and `index` + 1.
struct Between {
  Index index;
  double share;
};

/// Among two or more ascending nodes. A place beyond them counts as on the outermost.
inline Between locate(Span<const double> nodes, double place) {
  const Index i = std::upper_bound(nodes.begin() + 1, nodes.end() - 1, place) - nodes.begin() - 1;
  const double width = nodes[i + 1] - nodes[i];
  return {i, width > 0 ? std::clamp((place - nodes[i]) / width, 0.0, 1.0) : place >= nodes[i]};
}

/// Interpolated between the sorted values, of which there must be one at least.
inline double quantile(std::vector<double> values, double share) {
  const double place = share * (count(values) - 1);
  const auto below = values.begin() + static_cast<Index>(place);
  std::nth_element(values.begin(), below, values.end());
  if (below + 1 == values.end()) return *below;
  const double above = *std::min_element(below + 1, values.end());
  return *below + (place - std::floor(place)) * (above - *below);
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
