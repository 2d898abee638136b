#pragma once

#include "aerograv/execution.hpp"
#include "numerics/dense.hpp"

namespace aerograv {

// A factor is L in its lower triangle and L' in its upper, so that substitution in either direction
// reads down the columns.

/// Cholesky factorization in place, reading only the lower triangle. Throws ConvergenceError if the
/// matrix is not positive definite.
void factorize(Eigen::Ref<Matrix> matrix);

/// Blocked Cholesky factorization of a large matrix, in parallel and with checkpoints.
void factorize(Matrix& matrix, const Execution& execution);

/// right <- L^-1 right
void solve_lower(const Eigen::Ref<const Matrix>& factor, Eigen::Ref<Matrix> right);

/// right <- L'^-1 right
void solve_upper(const Eigen::Ref<const Matrix>& factor, Eigen::Ref<Matrix> right);

/// The whole, symmetric inverse of L L'.
Matrix inverse_from_factor(const Matrix& factor);

}  // namespace aerograv
