#pragma once

#include <vector>

#include "numerics/kd_tree.hpp"

namespace aerograv {

/// The number of a patch's targets that are solved together, few enough to stay in the cache.
constexpr Index kTargetsPerChunk = 256;
/// A patch with more targets than this is split into parallel jobs, each of which repeats the
/// factorization.
constexpr Index kTargetsPerJob = 16 * kTargetsPerChunk;

/// A square of the plane, the observations nearest to its centre, and the targets that it serves.
struct Patch {
  Position centre;
  double half_side;
  /// The distance from the centre to the farthest of the `neighbours`.
  double radius;
  /// The indices of the observations, ascending, and of the targets.
  std::vector<Index> neighbours, targets;
  /// The weight at each of the targets. A target's weights over all patches add up to 1.
  std::vector<double> blend_weights;
};

/// Covers the targets `rows`, at `x` and `y`, with squares of a fixed quadtree, so that a target's
/// patches do not depend on the other targets. Adjacent squares are blended over `overlap` (0 to
/// 0.5) of their half side. Within a patch, the targets keep the order of `rows`.
std::vector<Patch> patches_for(const std::vector<Position>& observations, Index neighbours,
                               Span<const double> x, Span<const double> y,
                               const std::vector<Index>& rows, double overlap);

}  // namespace aerograv
