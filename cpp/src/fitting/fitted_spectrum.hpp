#pragma once

#include "fitting/spectra.hpp"

namespace aerograv {

/// Errors that the reference states of itself.
struct KnownErrors {
  Values breaks;
  Curve density;
  /// Whether they are stated for all its degrees, and so replace a fit there.
  bool spans_reference = false;
};

/// ln(k S) is linear in ln k between knots, with a step at the reference degree.
///
/// Below the step lie the reference's own errors. The prior is a random walk with the Earth's
/// typical slope, which carries the spectrum on where flight height hides it. Rising costs more
/// than falling, because a rising tail turns noise into large false signal on the ground.
class FittedSpectrum : public SignalModel {
 public:
  /// `variance` is that of the data, `clearance` metres above the base.
  FittedSpectrum(const WaveBand& band, double variance, double clearance, KnownErrors known = {});

  /// The wavenumber of each parameter.
  const Values& knots() const { return knots_; }
  /// Starting values from another fit's density, but where that plunges.
  Values values_from(const Curve& density) const;

  Values density(const Values& k, const Values& values) const override;
  std::vector<Values> derivatives(const Values& k, const Values& values) const override;
  void add_prior(const Values& values, Objective& objective) const override;
  Values breaks() const override;

 private:
  void place_knots();
  /// Calls use(i, knot, share) for the shares that make up the fitted density at each k[i].
  template <class Use>
  void for_each_share(const Values& k, const Values& values, Use&& use) const;

  double clearance_;
  KnownErrors known_;
  Values knots_, log_knots_;
  Index below_ = 0;  // knots below the step
};

}  // namespace aerograv
