#include "collocation/table_tolerance.hpp"

#include "collocation/local.hpp"
#include "numerics/cholesky.hpp"
#include "numerics/sequences.hpp"

namespace aerograv {
namespace {

// The greatest number of runs of consecutive observations that are probed in each noise group.
constexpr Index kNoiseProbes = 8;
// The number of observations in each such run.
constexpr Index kNoiseProbeLength = 16;
// The tolerance as a fraction of the white variance. The margin covers runs that were not probed.
constexpr double kTableToNoiseRatio = 1e-3;

// A white variance v at the sites such that N - v G G' is positive semi-definite on `members`: v =
// 1 / trace(G' N^-1 G). `min_diagonal` replaces Noise::diagonal in N.
double equivalent_white_variance(const Observations& observations, const Noise& noise,
                                 double min_diagonal, std::vector<Index> members) {
  const LocalSet set(observations, members);
  Matrix factor = Matrix::Zero(set.size(), set.size());
  set.add_line_noise(noise, factor);
  for (Index a = 0; a < set.size(); ++a) factor(a, a) += min_diagonal - noise.diagonal[members[a]];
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

// Filtered observations have almost no white noise after the filter. But the table's errors pass
// through the filter too, so they are compared with the equivalent white noise before it.
double table_tolerance(const Observations& observations, const Noise& noise) {
  noise.check(observations);
  if (noise.diagonal.empty()) return 0;
  const double min_diagonal = as_vector(noise.diagonal).minCoeff();
  double white = std::numeric_limits<double>::infinity();
  for_each_run(observations.group, [&](Index first, Index end) {
    for (Index start = first; start < end; start += (end - first) / kNoiseProbes + 1) {
      const Index length = std::min(kNoiseProbeLength, end - start);
      white = std::min(white, equivalent_white_variance(observations, noise, min_diagonal,
                                                        index_range(length, start)));
    }
  });
  return kTableToNoiseRatio * std::max(min_diagonal, white);
}

}  // namespace aerograv
