#pragma once

#include <vector>

#include "numerics/kd_tree.hpp"

namespace aerograv {

/// A square of the plane, the observations nearest to its centre, and the targets that it serves.
struct Patch {
  Position centre;
  double half_side;
  /// The distance to the furthest of the `neighbours`, which are ascending.
  double radius;
  std::vector<Index> neighbours, targets;
  /// The patch's share in each target. A target's shares add up to 1.
  std::vector<double> shares;
};

/// Squares of a fixed quadtree, so that no target depends on the others. Each blends with the next
/// over `overlap` (0 to 0.5) of its half side. `rows` are the targets to serve, and keep their
/// order.
std::vector<Patch> patches_for(const std::vector<Position>& observations, Index neighbours,
                               Span<const double> x, Span<const double> y,
                               const std::vector<Index>& rows, double overlap);

}  // namespace aerograv
