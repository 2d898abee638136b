#pragma once

#include "fitting/parameters.hpp"

namespace aerograv {

/// The spacing of a survey's lines, and the correlation length of its values, in metres.
struct LineSpread {
  /// The median and the 10th percentile of the distance from a sample to the nearest other line or
  /// station. They are infinite if there is none.
  double apart, closest;
  /// The lag along a line at which the squared differences reach half of their largest size.
  double correlation;

  /// For the `rows` of one data set, which are `step` metres apart. The lines of all data sets
  /// count as neighbours.
  static LineSpread of(Span<const double> x, Span<const double> y, Span<const Index> line,
                       Span<const double> values, Span<const Index> rows, double step);

  /// Whether some lines lie close enough to see the same signal. Only such lines can tell it from
  /// noise that is smooth along them.
  bool lines_meet(double clearance) const;
};

}  // namespace aerograv
