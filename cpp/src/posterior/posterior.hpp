#pragma once

#include <cstdint>
#include <memory>

#include "aerograv/covariance.hpp"
#include "likelihood/sparse_rows.hpp"

namespace aerograv {

/// y = s + X b + e. Near a place with the strength a, the signal s has the spectrum
/// `steady` + a `varying`. The effects b have been estimated from all the data.
struct ErrorModel {
  Spectrum steady;
  /// At the same wavenumbers; empty for a stationary signal.
  std::vector<double> varying;
  Observations observations;
  Noise noise;
  /// For each observation. Only those of one `kind` may be averaged together.
  std::vector<Index> kind;
  std::vector<double> strength;
  /// X, and the posterior covariance of b.
  SparseRows columns;
  std::vector<double> effect_covariance;
};

/// What is predicted: the functional of each site, with a gain on each wave of the spectrum.
struct Targets {
  Sites sites;
  std::vector<std::vector<double>> gains;
  std::vector<Index> gain_of;
  /// The signal's strength at each; and the factor on its prediction, which is 0 beyond the
  /// distances for which the spectrum holds.
  std::vector<double> strength, influence;
  /// What each has of the effects.
  SparseRows effects;
};

/// The errors of collocation, in the one form from which variances, covariances and draws follow.
///
/// A target t has the weights l = (C + N)^-1 c on the observations around it, and the error
///   (s_t - l' s) - l' e + (x_t - X' l)' (b - estimate of b).
/// The last term is independent of the others, since they are the error for a known b.
class Posterior {
 public:
  /// Each target uses the `nearest` observations; and with `distant`, means of all the others.
  Posterior(ErrorModel model, Index nearest, bool distant, const Execution& execution);
  ~Posterior();

  std::vector<double> variances(const Targets& targets, const Execution& execution) const;
  /// Of each target in the first half less its partner in the second. All must have an influence.
  std::vector<double> difference_variances(const Targets& targets,
                                           const Execution& execution) const;
  /// A square matrix. Targets without influence count as independent.
  std::vector<double> covariance(const Targets& targets, const Execution& execution) const;
  /// A row for each of the draws from `first` on. A draw is one field, whatever the targets.
  std::vector<double> draws(const Targets& targets, std::uint64_t seed, Index first, Index draws,
                            const Execution& execution) const;

  struct Data;

 private:
  std::unique_ptr<const Data> data_;
};

}  // namespace aerograv
