#pragma once

#include "likelihood/innovations.hpp"

namespace aerograv {

/// The gradient of a model's log-likelihood, and its information matrix.
struct LikelihoodDerivatives {
  /// The variables of `gradient` and `information` are the logarithms of the kBands bands' weights,
  /// then at this index the logarithm of the sectors' common weight, then the noise's parameters.
  static constexpr Index kSectorWeight = kBands;
  /// The index of the noise's first parameter.
  static constexpr Index kFirstNoiseParameter = kBands + 1;

  /// `noise` has an entry for each noise group, and `samples` is the number of samples in each
  /// observation. Without `with_data`, only the log-determinants are differentiated. Each
  /// derivative is then minus half the degrees of freedom of the part that is varied.
  LikelihoodDerivatives(const DataModel& model, const Innovations& innovations,
                        const std::vector<NoiseDerivatives>& noise, Span<const double> samples,
                        bool with_data, bool with_information, const Execution& execution);

  Vector gradient;
  /// The average of the observed and the expected information, as in AI-REML.
  Matrix information;
  /// The derivatives by each Variation (column) at each observation (row).
  Matrix by_variation;
  /// Each observation's share (row) in the information on each map (column), for a change of the
  /// map that is constant over the observation's group.
  Matrix geology_information;
  /// For each compact source: the derivative by the logarithm of its variance, and its degrees of
  /// freedom.
  Vector by_source, source_freedom;
  /// The diagonal of K^-1, without the effects.
  Vector precision;
  /// The posterior variance of each effect.
  Vector effect_variance;
};

}  // namespace aerograv
