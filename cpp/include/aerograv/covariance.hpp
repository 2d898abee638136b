#pragma once

#include <memory>
#include <vector>

#include "aerograv/execution.hpp"
#include "aerograv/span.hpp"

namespace aerograv {

/// The covariance  C(s, z) = sum_i weight_i exp(-k_i z) J0(k_i s)  of a harmonic field above a
/// plane, for two points s metres apart whose heights add up to z. With weights that are not
/// negative it is positive definite, however coarse the wavenumbers k (rad/m, ascending).
struct Spectrum {
  std::vector<double> wavenumber, weight;
};

/// Gauss-Legendre nodes and weights that integrate a density, smooth between the ascending
/// `breaks`, against J0(k s) for every s up to `range`. Multiply the weights by the density.
Spectrum quadrature(Span<const double> breaks, double range);

/// What a site observes. With x east, y north, T the potential and g = -dT/dz the field itself:
///
///   power  order  value
///    -1      0    plain T
///     0      0    plain g
///     0      1    cosine dT/dx + sine dT/dy
///     1      0    -plain dg/dz
///     1      1    cosine dg/dx + sine dg/dy
///     1      2    -plain dg/dz + cosine (d2T/dx2 - d2T/dy2) + 2 sine d2T/dxdy
///
/// So a wave is multiplied by k^power, and by a harmonic of that `order` in its direction.
struct Functional {
  int power = 0, order = 0;
  double plain = 1, cosine = 0, sine = 0;
};

/// Points of a plane and their heights, in metres. Sites i and j have the covariance
///   scale_i scale_j C(s, z_i + z_j) + features_i . features_j,
/// with their functionals applied to C. The features are the factor of a low-rank term.
struct Sites {
  std::vector<double> x, y, z;
  std::vector<double> scale;     // empty means 1
  std::vector<double> features;  // `rank` values a site
  Index rank = 0;
  std::vector<Functional> functionals = {};  // empty means the field itself

  Index size() const { return count(z); }
  double scale_at(Index i) const { return scale.empty() ? 1.0 : scale[i]; }
  Functional functional_at(Index i) const {
    return functionals.empty() ? Functional{} : functionals[i];
  }
  /// Throws std::invalid_argument unless the arrays agree and are finite.
  void check() const;
};

/// Observation i is the weighted sum of the field at the sites site[start[i]..start[i + 1]), which
/// is how along-track filters and averages enter. It was taken `tick` sampling steps into its line.
/// Observations are sorted by line and tick, and a line has one noise `group`.
struct Observations {
  Sites sites;
  std::vector<Index> start, site;
  std::vector<double> weight;
  std::vector<Index> line, tick, group;

  /// One observation at each site, all in group 0.
  static Observations at(Sites sites, std::vector<Index> line, std::vector<Index> tick);
  Index size() const { return count(line); }
  void check() const;
};

class SparseRows;

/// Errors are independent between lines. On one line, observations i and j have the covariance
///   [i = j] diagonal_i + gain_i gain_j by_lag[group][|tick_i - tick_j|] + slope_i slope_j.
/// An empty part, and a lag past the end of its table, count as zero; an empty gain as one. A bias
/// is a constant in the table; a drift is `slope`.
struct Noise {
  std::vector<double> diagonal;
  std::vector<std::vector<double>> by_lag;
  std::vector<double> slope;
  std::vector<double> gain = {};
  /// Internal: a sparse matrix B that adds B B' to the covariance, for errors that observations
  /// share across lines.
  std::shared_ptr<const SparseRows> shared = {};

  double gain_at(Index i) const { return gain.empty() ? 1.0 : gain[i]; }
  void check(const Observations& observations) const;
};

}  // namespace aerograv
