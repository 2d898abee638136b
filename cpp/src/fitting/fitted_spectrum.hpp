#pragma once

#include "fitting/spectra.hpp"

namespace aerograv {

/// The spectral density of the errors that the global model states, and the wavenumbers between
/// which it is smooth.
struct KnownErrors {
  Values breaks;
  Curve density;
  /// Whether they are stated for all degrees up to the reference degree, and so replace a fit
  /// there.
  bool spans_reference = false;
};

/// k S(k), in mGal^2, of the errors of a global model that states none.
double default_model_errors(double k);

/// k S(k), in mGal^2, of the errors of one global model, as a power law between ascending
/// wavenumbers. Without any, it is default_model_errors.
struct ErrorCurve {
  Values wavenumbers, powers;

  double operator()(double k) const;
};

/// k S(k), in mGal^2, that is typical of gravity once the terrain's effect is gone: about 10 mGal
/// over the octaves around 100 km of wavelength, and 3 mGal around 15 km.
double geology_power(double k);

/// The Earth's typical spectrum, times a factor that is linear in ln k between knots and has a step
/// at the reference degree.
///
/// Below the step lie the reference's own errors: its error curve, times a factor that is expected
/// to be near 1. Above it the prior is a random walk with the Earth's typical slope at the top of
/// the sources, which carries the spectrum on where flight height hides it. Rising costs more than
/// falling, because a rising tail turns noise into large false signal on the ground.
///
/// The parameters are ln(k S) on the source surface for each knot, and then the distance from the
/// data down to the top of the sources, in clearances.
class FittedSpectrum : public SignalModel {
 public:
  /// `variance` is that of the data, `clearance` metres above the source surface. The top of the
  /// sources lies from `nearest` to `farthest` metres below the data.
  FittedSpectrum(const WaveBand& band, double variance, double clearance, double nearest,
                 double farthest, KnownErrors known = {}, ErrorCurve model_errors = {});

  /// The wavenumber of each parameter but the last.
  const Values& knots() const { return knots_; }

  Values density(const Values& k, const Values& values) const override;
  void add_prior(const Values& values, LogDensity& prior) const override;
  Values amplified(Values values, const Values& gains) const override;
  Values breaks() const override;

 private:
  /// Whether the model's degrees end within the band, and the curve stands for their errors.
  bool has_error_curve() const {
    return !known_.spans_reference && band_.reference > 0 && band_.reference < band_.top / 1.1;
  }
  double max_error_factor(Index knot, double variance) const;
  Values fitted_density(const Values& k, const Values& values) const;
  void add_prior_of_model_errors(const Values& values, LogDensity& prior) const;

  double clearance_;
  double reach_;  // the distance down to which a result may be wanted
  KnownErrors known_;
  ErrorCurve model_errors_;
  Values knots_, log_knots_;
  Values log_shape_;       // ln(k S) at the knots of the error curve or the typical spectrum
  Index knots_below_ = 0;  // knots below the step
};

}  // namespace aerograv
