#pragma once

#include "likelihood/innovations.hpp"

namespace aerograv {

/// The derivatives of a model's log-likelihood, and its curvature.
struct LikelihoodSlopes {
  /// The logarithm of each band's weight comes first, then that of the sectors', and then the
  /// noise's parameters.
  static constexpr Index kSectorWeight = kBands, kFirstOfNoise = kBands + 1;

  /// `noise` has an entry for each noise group, and `samples` one for each observation. Without
  /// `with_data`, the slopes are those of the determinants alone. They are then minus half the
  /// degrees of freedom of what is varied.
  LikelihoodSlopes(const DataModel& model, const Innovations& innovations,
                   const std::vector<NoiseSlopes>& noise, Span<const double> samples,
                   bool with_data, bool with_information, const Execution& execution);

  Vector gradient;
  /// The average of the observed and the expected information, as in AI-REML.
  Matrix information;
  /// A row for each observation, with a column for each Variation.
  Matrix by_variation;
  /// Each observation's share in the information on a change of each map that is even around it.
  Matrix geology_information;
  /// For each compact source: the slope by the logarithm of its variance, and its degrees of
  /// freedom.
  Vector by_source, source_freedom;
  /// The diagonal of K^-1, without the effects.
  Vector precision;
  /// The posterior variance of each effect.
  Vector effect_variance;
};

}  // namespace aerograv
