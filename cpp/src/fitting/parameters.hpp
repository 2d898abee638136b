#pragma once

#include <limits>
#include <vector>

#include "aerograv/span.hpp"

// The bindings are compiled once for all CPU levels, so the headers of this folder hold no Eigen.

namespace aerograv {

using Values = std::vector<double>;

constexpr double kInfinity = std::numeric_limits<double>::infinity();

/// The logarithm of a positive quantity, with a normal prior. Equal bounds fix it.
struct Parameter {
  double start, low, high, centre = 0, spread = kInfinity;

  static Parameter fixed(double value);
  static Parameter around(double start, double low, double high, double spread = kInfinity);
};

/// A log-density with its gradient and a positive semi-definite stand-in for its curvature.
struct LogDensity {
  explicit LogDensity(Index size) : gradient(size), curvature(size * size) {}

  double& curvature_at(Index i, Index j) { return curvature[i * count(gradient) + j]; }
  /// Adds -(values[i] - centre)^2 precision / 2, given that difference.
  void add_normal(Index i, double offset, double precision);

  double value = 0;
  Values gradient, curvature;
};

Values starts_of(const std::vector<Parameter>& parameters);
Values within_bounds(const std::vector<Parameter>& parameters, Values values);

}  // namespace aerograv
