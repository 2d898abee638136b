#pragma once

#include "aerograv/span.hpp"

namespace aerograv {

/// The settings that trade time for accuracy. All follow from one tolerance, the share by which
/// they may raise the error of the result.
struct Effort {
  explicit Effort(double tolerance);

  /// The size of each group's conditioning set, in a likelihood of so many observations.
  Index conditioning(Index observations) const;
  /// The gain in the objective below which no step is taken.
  double min_gain(Index observations) const;

  /// The tolerance over its default.
  double relative_tolerance;
  /// Whether the means along track are solved in place of the samples.
  bool averaged;
  /// The RMS error that the solver's grid may make, as a share of the signal at flight level.
  double gridding_error;
  /// The preconditioned residual at which the solver stops, relative to the first.
  double residual;
  /// The number of observations in the dense solve for one error bar.
  Index neighbours;
};

}  // namespace aerograv
