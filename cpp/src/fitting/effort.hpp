#pragma once

#include "aerograv/span.hpp"

namespace aerograv {

/// The inner sizes of a fit, all from the share by which they may raise its error.
struct Effort {
  explicit Effort(double tolerance);

  /// The tolerance over its default.
  double slack;
  /// Patches in the last climb of the likelihood, and the gain at which that stops.
  Index patches;
  double least_gain;
  /// Whether the means along track are solved in place of the samples.
  bool averaged;
  /// The share of the signal at flight level that the solver's grid may misplace, and the
  /// preconditioned residual at which its iterations stop, relative to their start.
  double gridding_error, residual;
  /// Observations behind an error bar.
  Index neighbours;
  /// Of the adaptation to geology.
  Index rounds;
};

}  // namespace aerograv
