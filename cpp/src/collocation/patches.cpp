#include "collocation/patches.hpp"

#include <cmath>

#include "parallel.hpp"

namespace aerograv {
namespace {

struct PatchFinder {
  const KdTree& tree;
  Span<const double> east, north;
  Index neighbours, available;
  double overlap;
  std::vector<Patch> patches;

  // 1 well inside a square, a half on its edge, and 0 beyond the overlap.
  double fade(double offset, double half) const {
    if (overlap == 0) return -half <= offset && offset < half;
    const double t = std::clamp(0.5 + (1 - std::abs(offset) / half) / (2 * overlap), 0.0, 1.0);
    return t * t * (3 - 2 * t);
  }

  // A square is small enough once its neighbourhood reaches well beyond it.
  void visit(const std::vector<Index>& rows, double x, double y, double half) {
    Patch patch{{x, y, 0}, half, 0, {}, {}, {}};
    const double reach = half * (1 + overlap);
    for (const Index i : rows) {
      if (std::max(std::abs(east[i] - x), std::abs(north[i] - y)) > reach) continue;
      const double share = fade(east[i] - x, half) * fade(north[i] - y, half);
      if (share == 0) continue;
      patch.targets.push_back(i);
      patch.shares.push_back(share);
    }
    if (patch.targets.empty()) return;
    const auto found = tree.nearest(patch.centre, neighbours);
    patch.radius = std::sqrt(found.back().first);
    const double beyond_nearest = patch.radius - 0.8 * std::sqrt(found.front().first);
    if (neighbours >= available || half < 1 || 2.5 * half < beyond_nearest) {
      for (const auto& neighbour : found) patch.neighbours.push_back(neighbour.second);
      std::sort(patch.neighbours.begin(), patch.neighbours.end());
      patches.push_back(std::move(patch));
      return;
    }
    for (int q = 0; q < 4; ++q) {
      visit(patch.targets, x + (q % 2 - 0.5) * half, y + (q / 2 - 0.5) * half, half / 2);
    }
  }
};

}  // namespace

std::vector<Patch> patches_for(const std::vector<Position>& observations, Index neighbours,
                               Span<const double> x, Span<const double> y,
                               const std::vector<Index>& rows, double overlap) {
  const KdTree tree(observations, count(observations));
  PatchFinder finder{tree, x, y, neighbours, count(observations), overlap, {}};
  finder.visit(rows, 0, 0, 0x1p26);
  std::vector<double> total(x.size());
  for (const Patch& patch : finder.patches) {
    for (Index i = 0; i < count(patch.targets); ++i) total[patch.targets[i]] += patch.shares[i];
  }
  for (const Index i : rows) require(total[i] > 0, "a target lies too far out in the plane");
  for (Patch& patch : finder.patches) {
    for (Index i = 0; i < count(patch.targets); ++i) patch.shares[i] /= total[patch.targets[i]];
  }
  return std::move(finder.patches);
}

}  // namespace aerograv
