#pragma once

#include <array>
#include <functional>
#include <optional>

#include "fitting/band.hpp"

// A density S(k), in mGal^2 per rad/m on the source surface, gives the covariance
//   C(s, z1 + z2) = integral of S(k) exp(-k (z1 + z2)) J0(k s) dk.

namespace aerograv {

/// A function that is evaluated at many arguments at once.
using Curve = std::function<Values(const Values&)>;

/// k S(k) of the Earth's field at the ground, up to a factor.
double typical_power(double k);

/// A family of spectral densities, with the priors of its parameters.
class SignalModel {
 public:
  explicit SignalModel(const WaveBand& band) : band_(band) {}
  virtual ~SignalModel() = default;

  const WaveBand& band() const { return band_; }
  const std::vector<Parameter>& parameters() const { return parameters_; }

  // `values` begin with those of this model's parameters.

  /// S(k) before the band's window.
  virtual Values density(const Values& k, const Values& values) const = 0;
  /// Adds the joint prior of the parameters, beyond the independent one in each Parameter.
  virtual void add_prior(const Values&, LogDensity&) const {}
  /// The parameters after the density is multiplied by a gain at each of the band's knots. Only the
  /// prior uses them, so a model without a joint prior returns them unchanged.
  virtual Values amplified(Values values, const Values&) const { return values; }
  /// Wavenumbers between which the density is smooth.
  virtual Values breaks() const;

  /// `rule` with its weights multiplied by the density.
  Spectrum weighted(Spectrum rule, const Values& values) const;

 protected:
  WaveBand band_;
  std::vector<Parameter> parameters_;
};

/// A density without parameters.
class GivenSpectrum : public SignalModel {
 public:
  GivenSpectrum(const WaveBand& band, Values breaks, Curve density)
      : SignalModel(band), breaks_(std::move(breaks)), density_(std::move(density)) {}

  Values density(const Values& k, const Values&) const override { return density_(k); }
  Values breaks() const override { return breaks_; }

 private:
  Values breaks_;
  Curve density_;
};

/// Forsberg's (1987) attenuated logarithmic model, with the variance C0 on the source surface (Li
/// et al. 2022, eq. 24, with the corrections in docs/methods.md). The parameters are C0, D and T.
///
/// Its density is exp(-k D) (1 - exp(-k T))^3 / k, scaled. Unlike the sum of four logarithms, this
/// form does not cancel when the fit drives T towards 0.
class ForsbergSpectrum : public SignalModel {
 public:
  ForsbergSpectrum(const WaveBand& band, double variance, double clearance,
                   const std::array<std::optional<double>, 3>& given);

  Values density(const Values& k, const Values& values) const override;
};

}  // namespace aerograv
