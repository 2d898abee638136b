#pragma once

#include <optional>

#include "fitting/spectra.hpp"
#include "likelihood/data_model.hpp"

namespace aerograv {

/// The share of the varying wavelengths that may follow a strike. The rest bounds the condition of
/// the equations, and leaves some doubt about every direction.
constexpr double kDirected = 0.97;

/// A model of the spectrum as the likelihood sees it: fixed, overlapping bands, each with a factor.
///
/// The bands are the starting spectrum times hat functions of ln k. A band's factor is the ratio of
/// the densities at its centre.
class BandedSignal {
 public:
  /// It holds between sites up to `reach` metres apart.
  BandedSignal(const SignalModel& model, const Values& start, double reach,
               std::shared_ptr<const Conditioning> conditioning, const Observations& observations,
               const Execution& execution);

  const Values& centres() const { return centres_; }
  const std::shared_ptr<const Conditioning>& conditioning() const { return conditioning_; }
  const PairCovariances& bands() const { return *bands_; }
  const PairCovariances* sectors() const { return sectors_.get(); }

  /// The same observations through another filter, or at other places nearby.
  BandedSignal seen_by(const Observations& observations, const Execution& execution) const;
  /// With those shares of each band in the geology's middle and short wavelengths.
  BandedSignal with_zones(Values middle, Values short_waves) const;
  /// With nearly all of those shares split by direction. That part keeps the shape that it has at
  /// `values`, and its size follows the bands' factors in proportion to their `importance`.
  BandedSignal with_sectors(const SignalModel& model, const Values& values, Values importance,
                            const Observations& observations, const Execution& execution) const;

  Values factors(const SignalModel& model, const Values& values) const;
  SignalWeights weights(const Values& factors) const;
  /// The derivative of the logarithm of the sectors' weight by that of each factor.
  Values sector_slopes(const Values& factors) const;
  /// The spectrum at each band with its part of the sectors, over the model's own.
  Values whole_gains(const SignalModel& model, const Values& values) const;
  /// Adds the model's prior of that whole spectrum. The model's own is only a small part of it
  /// where there are sectors.
  void add_prior(const SignalModel& model, const Values& values, LogDensity& prior) const;

 private:
  Values whole_factors(const Values& factors) const;
  double sector_factor(const Values& factors) const;
  void observe_bands(const Observations& observations, const Execution& execution);
  void observe_sectors(const Observations& observations, const Execution& execution);

  Values centres_, start_density_, wavenumber_;
  std::vector<Values> shapes_;
  std::shared_ptr<const Conditioning> conditioning_;
  std::shared_ptr<const PairCovariances> bands_, sectors_;
  Values middle_, short_, frozen_, importance_;
};

}  // namespace aerograv
