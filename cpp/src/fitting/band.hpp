#pragma once

#include "aerograv/covariance.hpp"
#include "fitting/parameters.hpp"

namespace aerograv {

/// The wavenumbers that a fit covers, in rad/m.
struct WaveBand {
  /// Half the relative width of the step at the reference degree, and of the edge at a known top
  /// degree. The ellipsoid and the projection blur a wavenumber by this much over a survey.
  static constexpr double kEdgeHalfWidth = 0.012;

  /// The wavenumbers of the longest wave that counts, of the reference degree, and of the shortest
  /// wave.
  double low, reference, top;
  /// Whether the field ends at the top. Otherwise it goes on, but the data cannot see it.
  bool known_top = false;
  /// Whether the terrain's effect has been removed, which leaves only that of geology.
  bool terrain_removed = false;
  /// Waves of 1 mGal^2 give the main data set the variance gain k^(2 power).
  double gain = 1;
  int power = 0;

  bool has_step() const { return 1.3 * low < reference && reference < top / 1.1; }
  /// A smooth step from 0 to 1 at the reference degree; 1 if there is no step.
  double above_reference(double k) const;
  /// A taper from 1 to 0 at the top.
  double window(double k) const;
  /// gain k^(2 power).
  double response(double k) const;

  /// At most 16 wavenumbers between which a spectrum is taken to be a power law: those up to the
  /// step at the reference degree, and those from it on.
  Values knots_below() const;
  Values knots_above() const;

  /// A quadrature rule, with the window in its weights, for a density that is smooth between the
  /// `breaks`. It is accurate for distances up to `reach` metres.
  Spectrum nodes(Values breaks, double reach) const;
  /// A quadrature rule for what the window cuts off, which only adds to the errors.
  Spectrum tail_nodes() const;
};

}  // namespace aerograv
