#pragma once

#include <array>
#include <limits>
#include <utility>
#include <vector>

#include "aerograv/span.hpp"

namespace aerograv {

using Position = std::array<double, 3>;

/// Reorders `members` into `parts` compact runs of nearly equal length, and returns their edges.
std::vector<Index> split_compactly(const std::vector<Position>& positions, Span<Index> members,
                                   Index parts);

/// Nearest neighbours among the first `size` of `positions`, which must outlive the tree.
class KdTree {
 public:
  KdTree(const std::vector<Position>& positions, Index size);

  /// Up to `wanted` pairs of squared distance and index, nearest first, with indices below `limit`.
  std::vector<std::pair<double, Index>> nearest(
      const Position& centre, Index wanted, Index limit = std::numeric_limits<Index>::max()) const;

  /// Calls use(index, squared distance) for each within the root of `square`.
  template <class Use>
  void for_each_within(const Position& centre, double square, Use&& use) const {
    visit(0, count(order_), centre, square, use);
  }

 private:
  static constexpr Index kLeafSize = 16;

  template <class Use>
  void visit(Index first, Index last, const Position& centre, double square, Use& use) const {
    const auto offer = [&](Index i) {
      const Position& p = positions_[order_[i]];
      const double x = p[0] - centre[0], y = p[1] - centre[1], z = p[2] - centre[2];
      if (const double own = x * x + y * y + z * z; own <= square) use(order_[i], own);
    };
    if (last - first <= kLeafSize) {
      for (Index i = first; i < last; ++i) offer(i);
      return;
    }
    const Index middle = (first + last) / 2;
    const double beyond = centre[axis_[middle]] - positions_[order_[middle]][axis_[middle]];
    const bool both = beyond * beyond <= square;
    if (both || beyond < 0) visit(first, middle, centre, square, use);
    if (both) offer(middle);
    if (both || beyond >= 0) visit(middle + 1, last, centre, square, use);
  }

  struct Search;
  void build(Index first, Index last);
  void search(Index first, Index last, Search& state) const;

  const std::vector<Position>& positions_;
  std::vector<Index> order_;
  std::vector<int> axis_;  // of the split at each middle element
};

}  // namespace aerograv
