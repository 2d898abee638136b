#pragma once

#include <vector>

#include "collocation/table.hpp"
#include "numerics/lagrange.hpp"

namespace aerograv {

/// Whether a harmonic is a vertical derivative of the potential, and not only horizontal ones.
inline bool is_vertical(int power, int order) { return power == order; }

/// Nodes at whole multiples of `cell`, with room for the stencil of every point in a box.
struct GridFrame {
  /// The nodes along each horizontal axis that one interpolated value uses.
  static constexpr int kStencil = 8;
  double cell;
  Index first_row, first_column, rows, columns;

  GridFrame(const Box& box, double cell_size);
  double diagonal() const;
};

/// Lagrange interpolation from grids at a few levels to sites, and its transpose.
/// For sites with functionals, the grids hold the potential and the interpolant is differentiated.
class SiteStencils {
 public:
  SiteStencils(const Sites& sites, const GridFrame& frame, const Levels& levels,
               const Execution& execution);

  /// The transpose of `gather`. It overwrites `grids`.
  void spread(Span<const double> values, std::vector<double>& grids,
              const Execution& execution) const;
  /// Interpolates the grids at the sites, and adds the result to `values`.
  void gather(const std::vector<double>& grids, Span<double> values,
              const Execution& execution) const;

 private:
  GridFrame frame_;
  Index levels_;
  bool of_potential_;
  Index stride_;
  // The index of each site and of its stencil's first node, sorted into bands of kStencil rows.
  // Bands that are not adjacent share no node, so they can be spread in parallel.
  std::vector<Index> site_, corner_, band_edges_;
  std::vector<double> weights_;  // along x, along y and between levels, `stride_` a site
};

}  // namespace aerograv
