#include "numerics/cholesky.hpp"

#include <Eigen/Cholesky>

#include "parallel.hpp"

namespace aerograv {

void factorize(Eigen::Ref<Matrix> matrix) {
  if (Eigen::LLT<Eigen::Ref<Matrix>>(matrix).info() != Eigen::Success ||
      !matrix.diagonal().allFinite()) {
    throw ConvergenceError("a covariance matrix is not positive definite; the noise is too small");
  }
}

void factorize(Matrix& matrix, const Execution& execution) {
  constexpr Index kTile = 192;
  const Index size = matrix.rows();
  for (Index first = 0; first < size; first += kTile) {
    const Index width = std::min(kTile, size - first), rest = size - first - width;
    const Execution part = portion(execution, first, width, size);
    auto corner = matrix.block(first, first, width, width);
    auto panel = matrix.block(first + width, first, rest, width);
    auto trailing = matrix.bottomRightCorner(rest, rest);
    factorize(corner);
    parallel_ranges(part, rest, kTile, [&](Index a, Index b) {
      Matrix rows = panel.middleRows(a, b - a).transpose();
      solve_lower(corner, rows);
      panel.middleRows(a, b - a) = rows.transpose();
    });
    parallel_ranges(part, rest, kTile, [&](Index a, Index b) {
      trailing.block(a, a, rest - a, b - a).noalias() -=
          panel.bottomRows(rest - a) * panel.middleRows(a, b - a).transpose();
    });
  }
}

void solve_lower(const Eigen::Ref<const Matrix>& factor, Eigen::Ref<Matrix> right) {
  factor.triangularView<Eigen::Lower>().solveInPlace(right);
}

void solve_upper(const Eigen::Ref<const Matrix>& factor, Eigen::Ref<Matrix> right) {
  factor.transpose().triangularView<Eigen::Upper>().solveInPlace(right);
}

Matrix inverse_from_factor(const Matrix& factor) {
  // Columns from j on involve only the factor's trailing corner, which saves two thirds.
  constexpr Index kStrip = 48;
  const Index size = factor.rows();
  Matrix inverse = Matrix::Identity(size, size);
  for (Index first = 0; first < size; first += kStrip) {
    const Index rest = size - first;
    auto strip = inverse.block(first, first, rest, std::min(kStrip, rest));
    solve_lower(factor.bottomRightCorner(rest, rest), strip);
    solve_upper(factor.bottomRightCorner(rest, rest), strip);
  }
  return inverse.selfadjointView<Eigen::Lower>();
}

}  // namespace aerograv
