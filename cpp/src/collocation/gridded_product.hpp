#pragma once

#include <optional>
#include <vector>

#include "aerograv/collocation.hpp"
#include "collocation/convolution.hpp"

namespace aerograv {

/// Nodes at whole multiples of `cell`, with room for the stencil of every point in a box.
struct GridFrame {
  static constexpr int kStencil = 8;
  double cell;
  Index first_row, first_column, rows, columns;

  GridFrame(const Box& box, double cell_size);
  double diagonal() const;
};

/// Lagrange interpolation from grids at a few levels to sites, and its transpose.
class SiteStencils {
 public:
  SiteStencils(const Sites& sites, const GridFrame& frame, const Levels& levels,
               const Execution& execution);

  void spread(Span<const double> values, std::vector<double>& grids,
              const Execution& execution) const;
  void gather(const std::vector<double>& grids, Span<double> values,
              const Execution& execution) const;

 private:
  GridFrame frame_;
  Index levels_, stride_;
  // Sorted into bands of rows; bands that are not neighbours share no node.
  std::vector<Index> site_, corner_, band_edges_;
  std::vector<double> weights_;  // along x, along y and between levels, `stride_` a site
};

/// The stationary part of the covariance between sources and targets, times a vector.
class GriddedProduct {
 public:
  struct Workspace {
    std::vector<double> grids;
    LevelConvolution::Workspace convolution;
  };

  /// Targets that are the same object as the sources share their stencils, which makes the
  /// product symmetric and positive semi-definite.
  GriddedProduct(const CovarianceTable& table, const GridFrame& frame, const Sites& sources,
                 const Levels& source_levels, const Sites& targets, const Levels& target_levels,
                 const Execution& execution);

  void apply(Span<const double> weights, Span<double> result, Workspace& workspace,
             const Execution& execution) const;

 private:
  SiteStencils sources_;
  std::optional<SiteStencils> targets_;
  LevelConvolution convolution_;
};

constexpr Index kMostLevels = 16;

inline Levels source_levels(const Box& box, const Gridding& gridding) {
  require(gridding.levels >= 1 && gridding.levels <= kMostLevels, "the number of levels is bad");
  return Levels::chebyshev(box.bottom, box.top, box.top - box.bottom > 1e-6 ? gridding.levels : 1);
}

/// Relative errors of interpolating each of the spectrum's waves between `levels` Chebyshev
/// heights that span `depth`.
Eigen::ArrayXd vertical_errors(const Spectrum& spectrum, double depth, Index levels);

}  // namespace aerograv
