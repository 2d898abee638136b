#pragma once

#include <vector>

#include "aerograv/execution.hpp"
#include "aerograv/span.hpp"

namespace aerograv {

/// Rows of evenly spaced nodes on the unit sphere, in radians. The first and last `halo`
/// latitudes, with their areas, lie outside the grid and only count in row sums.
struct SphericalGrid {
  std::vector<double> latitude, area;
  Index halo = 0, columns = 0;
  double longitude_step = 0;
};

/// A kernel of the chord between two nodes, sampled evenly in its logarithm. It is zero beyond
/// `cap`, and the samples must reach two steps past the shortest chord and past the cap.
struct RadialKernel {
  std::vector<double> samples;
  double first_chord = 0, log_step = 0, cap = 0;
};

/// The sums  out_i = sum over j != i of K(chord_ij) in_j,  as FFT convolutions along parallels.
/// It serves Poisson's, Moritz's, Stokes's and Hotine's integrals, exactly and with no matrix.
class SphericalConvolution {
 public:
  SphericalConvolution(const SphericalGrid& grid, const RadialKernel& kernel,
                       const Execution& execution);

  std::vector<double> apply(Span<const double> values, const Execution& execution) const;

  /// For each row, the sum of K times area over all other nodes within the cap of one of its nodes.
  const std::vector<double>& row_sums() const { return row_sums_; }

 private:
  Index rows_, columns_, length_;
  // For each row, the Fourier transforms of the kernel from it to itself and to each later row.
  std::vector<std::vector<double>> gains_;
  std::vector<double> row_sums_;
};

}  // namespace aerograv
