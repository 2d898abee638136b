#include "aerograv/line_noise.hpp"

#include <cmath>

#include "numerics/dense.hpp"
#include "parallel.hpp"

namespace aerograv {
namespace {

// Schur's algorithm for the Toeplitz matrix of `covariance`, with its diagonal times 1 + `nugget`.
// Calls column(k, values) with the k-th column of the Cholesky factor from its diagonal down.
// Returns false if the matrix is not positive definite.
template <class Column>
bool schur_columns(Span<const double> covariance, double nugget, Index size, Column&& column) {
  const Index band = std::min(covariance.size(), size);
  const double deviation = std::sqrt(covariance[0] * (1 + nugget));
  Vector upper = as_vector(covariance).head(band) / deviation, lower = Vector::Zero(size + band);
  lower.head(band) = upper;
  upper[0] = deviation;
  column(0, upper);
  for (Index k = 1; k < size; ++k) {
    const Index length = std::min(band, size - k);
    const double reflection = lower[k] / upper[0];
    if (!(std::abs(reflection) < 1)) return false;
    if (std::abs(reflection) > 1e-100) {  // smaller ones only produce slow subnormals
      // The mixed form of the hyperbolic rotation is the stable one.
      const double cosine = std::sqrt((1 - reflection) * (1 + reflection));
      upper.head(length) =
          (upper.head(length) - reflection * lower.segment(k, length)) * (1 / cosine);
      lower.segment(k, length) =
          cosine * lower.segment(k, length) - reflection * upper.head(length);
    }
    column(k, upper);
  }
  return true;
}

}  // namespace

std::vector<double> correlate_along_lines(Span<const double> covariance, Span<const double> white,
                                          Span<const Index> line_edges,
                                          const Execution& execution) {
  require(!covariance.empty() && covariance[0] > 0 && as_vector(covariance).allFinite(),
          "the noise covariance needs a positive variance and finite values");
  require(!line_edges.empty() && line_edges[0] == 0 &&
              line_edges[line_edges.size() - 1] == white.size() &&
              std::is_sorted(line_edges.begin(), line_edges.end()),
          "the lines do not match the samples");
  const Index lines = line_edges.size() - 1;
  Index longest = 0, band = covariance.size();
  for (Index i = 0; i < lines; ++i) longest = std::max(longest, line_edges[i + 1] - line_edges[i]);
  while (band > 1 && std::abs(covariance[band - 1]) < 1e-17 * covariance[0]) --band;
  covariance = covariance.slice(0, band);
  std::vector<double> result(white.size());
  if (longest == 0) return result;

  const auto check_cancellation = [&](Index k, const Vector&) {
    if (execution.checkpoint && k % 256 == 0) execution.checkpoint(0);
  };
  double nugget = 0;
  while (!schur_columns(covariance, nugget, longest, check_cancellation)) {
    nugget = nugget == 0 ? 1e-12 : 100 * nugget;
    require(nugget < 2e-6, "the noise covariance is not positive definite");
  }
  // A shorter line uses the leading part of the same factor.
  parallel_ranges(execution, lines, 8, [&](Index first, Index last) {
    Index size = 1;
    for (Index i = first; i < last; ++i) size = std::max(size, line_edges[i + 1] - line_edges[i]);
    schur_columns(covariance, nugget, size, [&](Index k, const Vector& column) {
      for (Index i = first; i < last; ++i) {
        const Index at = line_edges[i] + k,
                    length = std::min(column.size(), line_edges[i + 1] - at);
        if (length > 0)
          as_mutable_vector(result).segment(at, length) += white[at] * column.head(length);
      }
    });
  });
  return result;
}

}  // namespace aerograv
