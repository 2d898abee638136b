#include "collocation/patches.hpp"

#include <cmath>

#include "parallel.hpp"

namespace aerograv {
namespace {

// Half the side of the quadtree's root, in m: 67,000 km, which holds any map of the Earth.
constexpr double kQuadtreeHalfSide = 0x1p26;

struct PatchFinder {
  const KdTree& tree;
  Span<const double> east, north;
  Index neighbours, available;
  double overlap;
  std::vector<Patch> patches;

  // The blending weight along one axis, a smoothstep: 1 well inside the square, 1/2 on its edge,
  // and 0 beyond the overlap.
  double blend_weight(double offset, double half_side) const {
    if (overlap == 0) return -half_side <= offset && offset < half_side;
    const double t = std::clamp(0.5 + (1 - std::abs(offset) / half_side) / (2 * overlap), 0.0, 1.0);
    return t * t * (3 - 2 * t);
  }

  // Makes a patch of the square around (x, y) if its nearest observations reach well beyond it, and
  // otherwise divides it into four.
  void visit(const std::vector<Index>& rows, double x, double y, double half_side) {
    Patch patch{{x, y, 0}, half_side, 0, {}, {}, {}};
    const double reach = half_side * (1 + overlap);
    for (const Index i : rows) {
      if (std::max(std::abs(east[i] - x), std::abs(north[i] - y)) > reach) continue;
      const double weight =
          blend_weight(east[i] - x, half_side) * blend_weight(north[i] - y, half_side);
      if (weight == 0) continue;
      patch.targets.push_back(i);
      patch.blend_weights.push_back(weight);
    }
    if (patch.targets.empty()) return;
    const auto found = tree.nearest(patch.centre, neighbours);
    patch.radius = std::sqrt(found.back().first);
    const double beyond_nearest = patch.radius - 0.8 * std::sqrt(found.front().first);
    if (neighbours >= available || half_side < 1 || 2.5 * half_side < beyond_nearest) {
      for (const auto& neighbour : found) patch.neighbours.push_back(neighbour.second);
      std::sort(patch.neighbours.begin(), patch.neighbours.end());
      patches.push_back(std::move(patch));
      return;
    }
    for (int q = 0; q < 4; ++q) {
      visit(patch.targets, x + (q % 2 - 0.5) * half_side, y + (q / 2 - 0.5) * half_side,
            half_side / 2);
    }
  }
};

}  // namespace

std::vector<Patch> patches_for(const std::vector<Position>& observations, Index neighbours,
                               Span<const double> x, Span<const double> y,
                               const std::vector<Index>& rows, double overlap) {
  const KdTree tree(observations, count(observations));
  PatchFinder finder{tree, x, y, neighbours, count(observations), overlap, {}};
  finder.visit(rows, 0, 0, kQuadtreeHalfSide);
  std::vector<double> total(x.size());
  for (const Patch& patch : finder.patches) {
    for (Index i = 0; i < count(patch.targets); ++i)
      total[patch.targets[i]] += patch.blend_weights[i];
  }
  for (const Index i : rows) require(total[i] > 0, "a target lies too far out in the plane");
  for (Patch& patch : finder.patches) {
    for (Index i = 0; i < count(patch.targets); ++i)
      patch.blend_weights[i] /= total[patch.targets[i]];
  }
  return std::move(finder.patches);
}

}  // namespace aerograv
