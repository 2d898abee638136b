#pragma once

#include <limits>
#include <vector>

#include "aerograv/span.hpp"

// The bindings are compiled once for all CPU levels, so the headers of this folder hold no Eigen.

namespace aerograv {

using Values = std::vector<double>;

constexpr double kInfinity = std::numeric_limits<double>::infinity();

/// A parameter's starting value, bounds and normal prior. Most are logarithms of positive
/// quantities. Equal bounds fix it, and an infinite `prior_std` makes the prior flat.
struct Parameter {
  double start, low, high, prior_mean = 0, prior_std = kInfinity;

  /// These two take the positive quantities, and store their logarithms. `around` centres the prior
  /// on the start.
  static Parameter fixed(double value);
  static Parameter around(double start, double low, double high, double prior_std = kInfinity);
};

/// A log-density with its gradient, and a positive semi-definite approximation of minus its
/// Hessian.
struct LogDensity {
  explicit LogDensity(Index size) : gradient(size), curvature(size * size) {}

  double& curvature_at(Index i, Index j) { return curvature[i * count(gradient) + j]; }
  /// Adds -precision offset^2 / 2, where `offset` is parameter i minus its prior mean.
  void add_normal(Index i, double offset, double precision);

  double value = 0;
  Values gradient, curvature;
};

Values starts_of(const std::vector<Parameter>& parameters);
Values within_bounds(const std::vector<Parameter>& parameters, Values values);

}  // namespace aerograv
