#include "numerics/cholesky.hpp"

#include <cmath>
#include <vector>

#include "parallel.hpp"

// The matrices have some hundreds of rows, where Eigen's solvers spend half their time on packing
// and on scalar remainders. Here a strip of right-hand sides is substituted together, one in each
// SIMD lane.

namespace aerograv {
namespace {

using Factor = Eigen::Ref<const Matrix>;
// The vector registers per row of a strip. With kRowsAtOnce rows held in registers, this leaves
// room for the operands among the 16 registers of x86 and the 32 of ARM.
#if defined(__aarch64__) || defined(_M_ARM64)
constexpr Index kStripRegisters = 5;
#else
constexpr Index kStripRegisters = 3;
#endif
// The number of right-hand sides in a strip.
constexpr Index kStripWidth = kStripRegisters * kRegisterDoubles;
// The number of rows that `eliminate` updates together. Its loop is unrolled for four.
constexpr Index kRowsAtOnce = 4;
using StripRow = Lanes<kStripWidth>;
using Strip = std::vector<StripRow>;

// x[r] -= sum over k in [first, last) of factor(k, r) x[k], for `rows` rows r from `row` on.
EIGEN_DONT_INLINE void eliminate(const Factor& factor, Index row, Index rows, Index first,
                                 Index last, StripRow* x) {
  const Index stride = factor.outerStride();
  const double* p = factor.data() + row * stride;
  if (rows == kRowsAtOnce) {
    StripRow a = x[row], b = x[row + 1], c = x[row + 2], d = x[row + 3];
    for (Index k = first; k < last; ++k) {
      const StripRow& known = x[k];
      a -= p[k] * known, b -= p[k + stride] * known;
      c -= p[k + 2 * stride] * known, d -= p[k + 3 * stride] * known;
    }
    x[row] = a, x[row + 1] = b, x[row + 2] = c, x[row + 3] = d;
    return;
  }
  for (Index r = row; r < row + rows; ++r, p += stride) {
    StripRow a = x[r];
    for (Index k = first; k < last; ++k) a -= p[k] * x[k];
    x[r] = a;
  }
}

// Forward substitution with L, in the rows [first, last).
void forward_substitute(const Factor& factor, Index first, Index last, Strip& x) {
  for (Index row = first; row < last; row += kRowsAtOnce) {
    const Index end = std::min(row + kRowsAtOnce, last);
    eliminate(factor, row, end - row, first, row, x.data());
    for (Index r = row; r < end; ++r) {
      for (Index k = row; k < r; ++k) x[r] -= factor(k, r) * x[k];
      x[r] *= 1 / factor(r, r);
    }
  }
}

// Back substitution with L', in the rows [first, last).
void back_substitute(const Factor& factor, Index first, Index last, Strip& x) {
  for (Index end = last; end > first; end -= kRowsAtOnce) {
    const Index row = std::max(end - kRowsAtOnce, first);
    eliminate(factor, row, end - row, end, last, x.data());
    for (Index r = end - 1; r >= row; --r) {
      for (Index k = r + 1; k < end; ++k) x[r] -= factor(k, r) * x[k];
      x[r] *= 1 / factor(r, r);
    }
  }
}

template <class Substitute>
void solve_in_strips(const Factor& factor, Eigen::Ref<Matrix> right, Substitute&& substitute) {
  const Index size = factor.rows();
  Strip x(size, StripRow::Zero());
  for (Index first = 0; first < right.cols(); first += kStripWidth) {
    const Index width = std::min(kStripWidth, right.cols() - first);
    if (first > 0 && width < kStripWidth) x.assign(size, StripRow::Zero());
    for (Index c = 0; c < width; ++c) {
      for (Index k = 0; k < size; ++k) x[k][c] = right(k, first + c);
    }
    substitute(factor, 0, size, x);
    for (Index c = 0; c < width; ++c) {
      for (Index k = 0; k < size; ++k) right(k, first + c) = x[k][c];
    }
  }
}

// Stores the rows [from, to) of a strip in `width` columns of the matrix from `first` on, and in
// the transposed positions.
void store_symmetric(const Strip& x, Index from, Index to, Index first, Index width,
                     Eigen::Ref<Matrix> matrix) {
  for (Index k = from; k < to; ++k) matrix.col(k).segment(first, width) = x[k].head(width);
  for (Index c = 0; c < width; ++c) {
    for (Index k = from; k < to; ++k) matrix(k, first + c) = x[k][c];
  }
}

}  // namespace

void factorize(Eigen::Ref<Matrix> matrix) {
  const Index size = matrix.rows();
  Strip x(size);
  for (Index first = 0; first < size; first += kStripWidth) {
    const Index width = std::min(kStripWidth, size - first), end = first + width;
    for (Index k = 0; k < end; ++k) {
      const Index skipped = std::max<Index>(k - first, 0);
      x[k].setZero();
      x[k].segment(skipped, width - skipped) =
          matrix.col(k).segment(first + skipped, width - skipped);
    }
    forward_substitute(matrix, 0, first, x);
    store_symmetric(x, 0, first, first, width, matrix);
    for (Index row = first; row < end; row += kRowsAtOnce) {
      eliminate(matrix, row, std::min(kRowsAtOnce, end - row), 0, first, x.data());
    }
    for (Index r = first; r < end; ++r) {
      for (Index k = first; k < r; ++k) x[r] -= matrix(k, r) * x[k];
      const double pivot = x[r][r - first];
      if (!(pivot > 0 && std::isfinite(pivot))) {
        throw ConvergenceError(
            "a covariance matrix is not positive definite; the noise is too small");
      }
      x[r] *= 1 / std::sqrt(pivot);
      for (Index i = r; i < end; ++i) matrix(i, r) = matrix(r, i) = x[r][i - first];
    }
  }
}

void factorize(Matrix& matrix, const Execution& execution) {
  constexpr Index kTile = 192;  // rows and columns of a block
  const Index size = matrix.rows();
  for (Index first = 0; first < size; first += kTile) {
    const Index width = std::min(kTile, size - first), rest = size - first - width;
    const Execution part = portion(execution, first, width, size);
    auto diagonal_block = matrix.block(first, first, width, width);
    auto panel = matrix.block(first + width, first, rest, width);
    auto trailing = matrix.bottomRightCorner(rest, rest);
    factorize(diagonal_block);
    parallel_ranges(part, rest, kTile, [&](Index a, Index b) {
      Matrix rows = panel.middleRows(a, b - a).transpose();
      solve_lower(diagonal_block, rows);
      panel.middleRows(a, b - a) = rows.transpose();
      matrix.block(first, first + width + a, width, b - a) = rows;
    });
    parallel_ranges(part, rest, kTile, [&](Index a, Index b) {
      trailing.block(a, a, rest - a, b - a).noalias() -=
          panel.bottomRows(rest - a) * panel.middleRows(a, b - a).transpose();
    });
  }
}

void solve_lower(const Factor& factor, Eigen::Ref<Matrix> right) {
  if (right.cols() == 1) return factor.triangularView<Eigen::Lower>().solveInPlace(right.col(0));
  solve_in_strips(factor, right, forward_substitute);
}

void solve_upper(const Factor& factor, Eigen::Ref<Matrix> right) {
  if (right.cols() == 1) return factor.triangularView<Eigen::Upper>().solveInPlace(right.col(0));
  solve_in_strips(factor, right, back_substitute);
}

Matrix inverse_from_factor(const Matrix& factor) {
  // Columns from j on involve only the factor's trailing corner, which saves two thirds.
  const Index size = factor.rows();
  Matrix inverse(size, size);
  Strip x(size);
  for (Index first = 0; first < size; first += kStripWidth) {
    const Index width = std::min(kStripWidth, size - first);
    std::fill(x.begin() + first, x.end(), StripRow::Zero());
    for (Index c = 0; c < width; ++c) x[first + c][c] = 1;
    forward_substitute(factor, first, size, x);
    back_substitute(factor, first, size, x);
    store_symmetric(x, first, size, first, width, inverse);
  }
  return inverse;
}

}  // namespace aerograv
