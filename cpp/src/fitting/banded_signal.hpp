#pragma once

#include <optional>

#include "fitting/spectra.hpp"
#include "likelihood/data_model.hpp"

namespace aerograv {

/// The share of the varying wavelengths that may follow a strike. The rest stays isotropic, which
/// bounds the condition of the equations and leaves some variance in every direction.
constexpr double kDirectedShare = 0.97;

/// A model of the spectrum as the likelihood sees it: fixed, overlapping bands, each with a factor.
///
/// The bands are the starting spectrum times hat functions of ln k. A band's factor is the ratio of
/// the densities at its centre.
class BandedSignal {
 public:
  /// The covariances are valid between sites up to `reach` metres apart.
  BandedSignal(const SignalModel& model, const Values& start, double reach,
               std::shared_ptr<const Conditioning> conditioning, const Observations& observations,
               const Execution& execution);

  const Values& centres() const { return centres_; }
  const std::shared_ptr<const Conditioning>& conditioning() const { return conditioning_; }
  const PairCovariances& bands() const { return *bands_; }
  const PairCovariances* sectors() const { return sectors_.get(); }

  /// The same bands for these observations after another filter, or at slightly shifted places.
  BandedSignal for_observations(const Observations& observations, const Execution& execution) const;
  /// A copy in which these shares of each band follow the maps of the middle and of the short
  /// wavelengths.
  BandedSignal with_zones(Values middle, Values short_waves) const;
  /// A copy in which kDirectedShare of the varying part is split by direction. That part keeps the
  /// shape that it has at `values`. Its size follows the geometric mean of the bands' factors,
  /// weighted by their `importance`.
  BandedSignal with_sectors(const SignalModel& model, const Values& values, Values importance,
                            const Observations& observations, const Execution& execution) const;

  /// Each band's density at `values` over its density at the start.
  Values factors(const SignalModel& model, const Values& values) const;
  SignalWeights weights(const Values& factors) const;
  /// The derivative of the logarithm of the sectors' weight by that of each factor.
  Values sector_derivatives(const Values& factors) const;
  /// For each band, the total spectrum including the sectors, over the model's density.
  Values total_gains(const SignalModel& model, const Values& values) const;
  /// Adds the model's prior, evaluated for that total spectrum. Where there are sectors, the
  /// model's density is only a small part of it.
  void add_prior(const SignalModel& model, const Values& values, LogDensity& prior) const;

 private:
  Values total_factors(const Values& factors) const;
  double sector_factor(const Values& factors) const;
  void observe_bands(const Observations& observations, const Execution& execution);
  void observe_sectors(const Observations& observations, const Execution& execution);

  Values centres_, start_density_, wavenumber_;
  std::vector<Values> shapes_;
  std::shared_ptr<const Conditioning> conditioning_;
  std::shared_ptr<const PairCovariances> bands_, sectors_;
  /// Each band's shares in the middle and the short wavelengths.
  Values middle_, short_;
  /// The bands' factors when the sectors were made, and their weights in the sectors' factor.
  Values sector_shape_, importance_;
};

}  // namespace aerograv
