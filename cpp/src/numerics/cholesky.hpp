#pragma once

#include "aerograv/execution.hpp"
#include "numerics/dense.hpp"

namespace aerograv {

// All of these read and write the lower triangle only.

/// Overwrites the matrix with its Cholesky factor. Throws ConvergenceError if it has none.
void factorize(Eigen::Ref<Matrix> matrix);

/// The same for a large matrix, in tiles that share the threads and notice cancellation.
void factorize(Matrix& matrix, const Execution& execution);

/// right <- factor^-1 right
void solve_lower(const Eigen::Ref<const Matrix>& factor, Eigen::Ref<Matrix> right);

/// right <- factor'^-1 right
void solve_upper(const Eigen::Ref<const Matrix>& factor, Eigen::Ref<Matrix> right);

/// The whole, symmetric inverse of factor factor'.
Matrix inverse_from_factor(const Matrix& factor);

}  // namespace aerograv
