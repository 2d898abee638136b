#pragma once

#include <vector>

#include "aerograv/execution.hpp"
#include "aerograv/span.hpp"

namespace aerograv {

/// A band of the series  V = sum (R/r)^(n+1) P_nm(sin lat) (C_nm cos(m lon) + S_nm sin(m lon)),
/// fully normalised. Coefficients are packed by order: m = 0..stored_degree, n = m..stored_degree.
struct HarmonicSeries {
  Span<const double> cosine, sine;
  int stored_degree = 0;
  int min_degree = 0, max_degree = 0;
  /// Subtracted from C_n0 for n >= min_degree, above max_degree too: the normal field.
  Span<const double> normal_zonals;
};

/// Circles of latitude: geocentric latitude in radians, which may run past a pole, and r / R.
struct Parallels {
  Span<const double> latitude, radius;
};

/// V, and its derivatives outwards, northwards and eastwards with R as the unit of length.
struct PotentialAndGradient {
  std::vector<double> potential, radial, north, east;
};

/// The series at one longitude (radians) on each parallel. Tested to degree 5400, poles included.
PotentialAndGradient synthesize_points(const HarmonicSeries& series, const Parallels& parallels,
                                       Span<const double> longitude, const Execution& execution);

/// The series at every longitude on every parallel, a row for each parallel.
PotentialAndGradient synthesize_grid(const HarmonicSeries& series, const Parallels& parallels,
                                     Span<const double> longitude, const Execution& execution);

struct PackedCoefficients {
  std::vector<double> cosine, sine;
};

/// The transpose of the potential of synthesize_grid. With values that carry quadrature weights
/// (area / 4 pi) it is the harmonic analysis of a field that is zero outside the grid.
PackedCoefficients analyse_grid(Span<const double> values, const Parallels& parallels,
                                Span<const double> longitude, int max_degree,
                                const Execution& execution);

/// The number of coefficients C_nm up to `degree`.
inline Index packed_size(Index degree) { return (degree + 1) * (degree + 2) / 2; }
/// The index of C_nm or S_nm in the packed order of HarmonicSeries.
inline Index packed_index(Index stored_degree, Index n, Index m) {
  return m * stored_degree - m * (m - 1) / 2 + n;
}

}  // namespace aerograv
