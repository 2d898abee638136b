#pragma once

#include <array>
#include <cmath>
#include <vector>

#include "aerograv/span.hpp"
#include "numerics/dense.hpp"
#include "parallel.hpp"

namespace aerograv {

/// Lagrange weights of the N evenly spaced nodes around a position given in node spacings.
template <int N>
struct Stencil {
  Index first = 0;
  std::array<double, N> weights{};

  static Index first_node(double position) {
    return static_cast<Index>(std::floor(position)) - N / 2 + 1;
  }

  explicit Stencil(double position) : first(first_node(position)) {
    static constexpr std::array<double, N> kInverse = inverse_denominators();
    const double offset = position - static_cast<double>(first);
    double left = 1, right = 1;
    for (int i = 0; i < N; ++i) {
      weights[i] = left * kInverse[i];
      left *= offset - i;
    }
    for (int i = N - 1; i >= 0; --i) {
      weights[i] *= right;
      right *= offset - i;
    }
  }

 private:
  /// 1 / prod over j != i of (i - j), for each node i.
  static constexpr std::array<double, N> inverse_denominators() {
    std::array<double, N> inverse{};
    for (int i = 0; i < N; ++i) {
      inverse[i] = 1;
      for (int j = 0; j < N; ++j) inverse[i] /= i == j ? 1 : i - j;
    }
    return inverse;
  }
};

/// Lagrange interpolation between a few distinct nodes, which are mostly heights.
class Levels {
 public:
  Levels() = default;
  explicit Levels(std::vector<double> levels)
      : nodes_(std::move(levels)), inverse_denominators_(nodes_.size(), 1.0) {
    for (Index i = 0; i < size(); ++i) {
      for (Index j = 0; j < size(); ++j)
        inverse_denominators_[i] /= i == j ? 1 : nodes_[i] - nodes_[j];
    }
  }

  /// The `size` Chebyshev nodes of the first kind in [low, high], ascending.
  static Levels chebyshev(double low, double high, Index size) {
    std::vector<double> levels(size);
    for (Index i = 0; i < size; ++i) {
      levels[i] = (low + high) / 2 - (high - low) / 2 * std::cos(kPi * (i + 0.5) / size);
    }
    return Levels(std::move(levels));
  }

  Index size() const { return count(nodes_); }
  double operator[](Index i) const { return nodes_[i]; }

  /// Writes the size() weights that interpolate at `position`.
  void weights(double position, double* out) const {
    double left = 1, right = 1;
    for (Index i = 0; i < size(); ++i) {
      out[i] = left * inverse_denominators_[i];
      left *= position - nodes_[i];
    }
    for (Index i = size() - 1; i >= 0; --i) {
      out[i] *= right;
      right *= position - nodes_[i];
    }
  }

  /// Writes the size() weights that give the interpolant's derivative at `position`.
  void slopes(double position, double* out) const {
    for (Index i = 0; i < size(); ++i) {
      double value = inverse_denominators_[i], slope = 0;
      for (Index j = 0; j < size(); ++j) {
        if (j == i) continue;
        slope = slope * (position - nodes_[j]) + value;
        value *= position - nodes_[j];
      }
      out[i] = slope;
    }
  }

 private:
  std::vector<double> nodes_, inverse_denominators_;
};

/// The inverse Vandermonde matrix: it maps values at the nodes to the coefficients of 1, x, x^2 ...
inline Matrix values_to_powers(const Levels& nodes) {
  const Index size = nodes.size();
  Matrix matrix = Matrix::Zero(size, size);
  for (Index i = 0; i < size; ++i) {
    auto powers = matrix.col(i);
    powers[0] = 1;
    for (Index j = 0; j < size; ++j) {
      if (j == i) continue;
      for (Index n = size - 1; n >= 0; --n) {
        powers[n] = ((n > 0 ? powers[n - 1] : 0) - nodes[j] * powers[n]) / (nodes[i] - nodes[j]);
      }
    }
  }
  return matrix;
}

}  // namespace aerograv
