#pragma once

#include <cstdint>
#include <memory>

#include "aerograv/covariance.hpp"
#include "likelihood/sparse_rows.hpp"

namespace aerograv {

/// The model y = s + X b + e. Where the local strength is a, the signal s has the spectrum
/// `stationary` + a `varying`. The effects b have been estimated from all the data.
struct ErrorModel {
  Spectrum stationary;
  /// Weights at the wavenumbers of `stationary`. Empty if the whole signal is stationary.
  std::vector<double> varying;
  Observations observations;
  Noise noise;
  /// A label for each observation. Only observations of the same kind are averaged together.
  std::vector<Index> kind;
  /// The signal's local strength a at each observation.
  std::vector<double> strength;
  /// The design matrix X of the effects.
  SparseRows columns;
  /// The posterior covariance of b, a full square matrix.
  std::vector<double> effect_covariance;
};

/// The computation points. Target t is the functional of site t, applied to the field after the
/// wave at each of the spectrum's wavenumbers has been multiplied by gains[gain_of[t]].
struct Targets {
  Sites sites;
  std::vector<std::vector<double>> gains;
  std::vector<Index> gain_of;
  /// The signal's local strength at each target.
  std::vector<double> strength;
  /// The factor on each target's prediction. It is 0 beyond the distances for which the spectrum
  /// holds.
  std::vector<double> influence;
  /// For each target t, its row x_t of the design matrix of the effects.
  SparseRows effects;
};

/// The errors of collocation, in the one form from which variances, covariances and draws follow.
///
/// A target t has the weights l = (C + N)^-1 c on the observations around it, and the error
///   (s_t - l' s) - l' e + (x_t - X' l)' (b - estimate of b).
/// The last term is independent of the others, since they are the error for a known b.
class Posterior {
 public:
  /// Each target uses the `nearest` observations. With `distant`, it also uses means of all the
  /// others.
  Posterior(ErrorModel model, Index nearest, bool distant, const Execution& execution);
  ~Posterior();

  /// The error variance of each target.
  std::vector<double> variances(const Targets& targets, const Execution& execution) const;
  struct Variances {
    std::vector<double> variance, with_effects;
  };
  /// Those, and the covariance of each target's error with that of the sum of some `effects`.
  Variances variances(const Targets& targets, const std::vector<Index>& effects,
                      const Execution& execution) const;
  /// The error variances of target i minus target i + n / 2, for n targets. Each must have a
  /// positive influence.
  std::vector<double> difference_variances(const Targets& targets,
                                           const Execution& execution) const;
  /// The square matrix of error covariances. The signal at a target of influence 0 is taken as
  /// independent of that at the others.
  std::vector<double> covariance(const Targets& targets, const Execution& execution) const;
  /// Random errors at the targets, a row for each of `draws` draws from the number `first` on. A
  /// seed and a number give the same random field, whatever the targets.
  std::vector<double> draws(const Targets& targets, std::uint64_t seed, Index first, Index draws,
                            const Execution& execution) const;

  struct Data;

 private:
  std::unique_ptr<const Data> data_;
};

}  // namespace aerograv
