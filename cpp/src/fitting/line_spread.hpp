#pragma once

#include "fitting/parameters.hpp"

namespace aerograv {

/// How far apart a survey's lines are, beside the distance over which its values change. In metres;
/// infinite where there is no other line.
struct LineSpread {
  /// From a sample to the nearest other line or station: the median, and a low quantile.
  double apart, closest;
  /// Along a line, to where the values differ by half as much as they ever do.
  double correlation;

  /// Of the `rows` of one data set, `step` metres apart, among all the others.
  static LineSpread of(Span<const double> x, Span<const double> y, Span<const Index> line,
                       Span<const double> values, Span<const Index> rows, double step);

  /// Only lines that see the same signal can tell it from noise that is smooth along them.
  bool lines_meet(double clearance) const;
};

}  // namespace aerograv
