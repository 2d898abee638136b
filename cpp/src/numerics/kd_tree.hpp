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

  /// Calls use(index, squared distance) for each point within sqrt(`radius_squared`) of `centre`.
  template <class Use>
  void for_each_within(const Position& centre, double radius_squared, Use&& use) const {
    visit(0, count(order_), centre, radius_squared, use);
  }

 private:
  /// A node of at most this many points is searched linearly.
  static constexpr Index kLeafSize = 16;

  template <class Use>
  void visit(Index first, Index last, const Position& centre, double radius_squared,
             Use& use) const {
    const auto offer = [&](Index i) {
      const Position& p = positions_[order_[i]];
      const double x = p[0] - centre[0], y = p[1] - centre[1], z = p[2] - centre[2];
      if (const double distance_squared = x * x + y * y + z * z; distance_squared <= radius_squared)
        use(order_[i], distance_squared);
    };
    if (last - first <= kLeafSize) {
      for (Index i = first; i < last; ++i) offer(i);
      return;
    }
    const Index middle = (first + last) / 2;
    const double to_plane = centre[axis_[middle]] - positions_[order_[middle]][axis_[middle]];
    const bool crosses_plane = to_plane * to_plane <= radius_squared;
    if (crosses_plane || to_plane < 0) visit(first, middle, centre, radius_squared, use);
    if (crosses_plane) offer(middle);
    if (crosses_plane || to_plane >= 0) visit(middle + 1, last, centre, radius_squared, use);
  }

  struct Search;
  void build(Index first, Index last);
  void search(Index first, Index last, Search& state) const;

  const std::vector<Position>& positions_;
  std::vector<Index> order_;
  std::vector<int> axis_;  // of the split at each middle element
};

}  // namespace aerograv
