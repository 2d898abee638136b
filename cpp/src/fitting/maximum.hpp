#pragma once

#include "fitting/objective.hpp"

namespace aerograv {

struct Maximum {
  Values values;
  /// The objective at the start and after each step, which never falls.
  Values trace;
  /// Whether a further step would gain less than the tolerance.
  bool converged = false;
};

/// Quasi-Newton steps within the parameters' bounds, each kept only if the objective rises.
///
/// The search stops early, without convergence, once the objective is unlikely to reach `to_beat`.
Maximum maximise(const Objective& objective, const Values& start, double tolerance, Index max_steps,
                 double to_beat, const Execution& execution);

}  // namespace aerograv
