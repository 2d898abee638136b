#pragma once

#include "fitting/patches.hpp"

namespace aerograv {

/// Patches in a first climb. The parameters' scatter goes with their inverse root.
constexpr Index kFirstPatches = 8;

/// The covariances of signal and noise. Values of their parameters come in that order.
struct Model {
  const SignalModel& signal;
  const NoiseModel& noise;

  std::vector<Parameter> parameters() const;
  Span<const double> noise_values(const Values& values) const;
};

/// The likelihood's terms without derivatives, for each member of each block.
Likelihood patch_terms(const Model& model, const Values& values, const Patches& patches,
                       bool with_inverses, const Execution& execution);
/// K^-1 of each block, whole.
std::vector<Values> patch_inverses(const Model& model, const Values& values, const Patches& patches,
                                   const Execution& execution);

/// Some patches of each kind, out of a survey of `tiles` patches.
struct Sample {
  std::vector<Patches> kinds;
  Index tiles;
};

struct Summit {
  Values values;
  /// Their inverse covariance; empty if all parameters are fixed.
  Values precision;
  /// The highest log-density that was seen.
  double evidence;
};

/// Newton steps towards the most probable parameters, until one promises less than `tolerance`.
Summit climb(const Model& model, const Values& start, const Sample& sample, Index steps,
             double tolerance, const Execution& execution);

/// From a rough start. With up to `rivals_up_to` tiles, smooth errors and shallow signal are rival
/// maxima, and both are tried.
Summit first_climb(const Model& model, const Values& start, const Sample& sample,
                   Index rivals_up_to, const Execution& execution);

}  // namespace aerograv
