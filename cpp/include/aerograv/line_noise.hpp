#pragma once

#include <vector>

#include "aerograv/execution.hpp"
#include "aerograv/span.hpp"

namespace aerograv {

/// L times `white` for each line, where L L' is the Toeplitz matrix of `covariance`, given by lag
/// and zero beyond its end. Line i holds the samples from line_edges[i] to line_edges[i + 1].
///
/// Schur's algorithm yields the Cholesky factor column by column, so memory is linear in the length
/// of a line. If the factorization fails, a nugget of up to 1e-6 of the variance is added to the
/// diagonal. A covariance that needs more throws std::invalid_argument.
std::vector<double> correlate_along_lines(Span<const double> covariance, Span<const double> white,
                                          Span<const Index> line_edges, const Execution& execution);

}  // namespace aerograv
