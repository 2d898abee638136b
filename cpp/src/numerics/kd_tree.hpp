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

 private:
  struct Search;
  void build(Index first, Index last);
  void search(Index first, Index last, Search& state) const;

  const std::vector<Position>& positions_;
  std::vector<Index> order_;
  std::vector<int> axis_;  // of the split at each middle element
};

}  // namespace aerograv
