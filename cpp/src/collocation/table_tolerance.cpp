#include "collocation/table_tolerance.hpp"

#include "collocation/local.hpp"
#include "numerics/cholesky.hpp"
#include "numerics/sequences.hpp"

namespace aerograv {
namespace {

// Stretches of each data set that are tried, and their length. The margin covers those that differ.
constexpr Index kStretches = 8, kStretchLength = 16;
constexpr double kTableMargin = 1e-3;

// A white variance v at the sites with N >= v G G', for the least diagonal that any noise has.
double white_at_sites(const Observations& observations, const Noise& noise, double least_diagonal,
                      std::vector<Index> members) {
  const LocalSet set(observations, members);
  Matrix factor = Matrix::Zero(set.size(), set.size());
  set.add_line_noise(noise, factor);
  for (Index a = 0; a < set.size(); ++a)
    factor(a, a) += least_diagonal - noise.diagonal[members[a]];
  Matrix whitened = set.to_sites(Matrix::Identity(set.size(), set.size()));
  try {
    factorize(factor);
  } catch (const ConvergenceError&) {
    return 0;
  }
  solve_lower(factor, whitened);
  return 1 / whitened.squaredNorm();
}

}  // namespace

// Filtered observations have next to no noise of their own. But the table's errors go through the
// filter too, so they compare with the noise before it.
double table_tolerance(const Observations& observations, const Noise& noise) {
  noise.check(observations);
  if (noise.diagonal.empty()) return 0;
  const double least = as_vector(noise.diagonal).minCoeff();
  double white = std::numeric_limits<double>::infinity();
  for_each_run(observations.group, [&](Index first, Index end) {
    for (Index start = first; start < end; start += (end - first) / kStretches + 1) {
      const Index length = std::min(kStretchLength, end - start);
      white = std::min(white, white_at_sites(observations, noise, least, counting(length, start)));
    }
  });
  return kTableMargin * std::max(least, white);
}

}  // namespace aerograv
