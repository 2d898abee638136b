#pragma once

#include "aerograv/span.hpp"

namespace aerograv {

/// The inner sizes of a fit, all from the share by which they may raise its error.
struct Effort {
  explicit Effort(double tolerance);

  /// For a likelihood of so many observations: the earlier ones that each group is conditioned on,
  /// and the gain in the objective below which no step is taken.
  Index conditioning(Index observations) const;
  double least_gain(Index observations) const;

  /// The tolerance over its default.
  double slack;
  /// Whether the means along track are solved in place of the samples.
  bool averaged;
  /// The share of the signal at flight level that the solver's grid may misplace, and the
  /// preconditioned residual at which its iterations stop, relative to their start.
  double gridding_error, residual;
  /// Observations behind an error bar.
  Index neighbours;
};

}  // namespace aerograv
