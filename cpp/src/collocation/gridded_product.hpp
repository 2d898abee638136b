#pragma once

#include <optional>
#include <vector>

#include "aerograv/collocation.hpp"
#include "collocation/convolution.hpp"
#include "collocation/stencils.hpp"

namespace aerograv {

/// The stationary part of the covariance between sources and targets, times a vector.
///
/// Sites with functionals differentiate a grid of the potential. Its long wavelengths are so large
/// that their rounding errors would swamp the second derivatives, so the spectrum is split into
/// bands, and the longer ones get coarser grids.
class GriddedProduct {
 public:
  struct Workspace {
    std::vector<double> grids;
    LevelConvolution::Workspace convolution;
  };

  /// `gridding` is for the sources. `target_levels` is the number of levels that the targets would
  /// need without functionals. `tolerance` is that of the covariance tables. If `targets` is the
  /// same object as `sources`, both share their stencils, which makes the product symmetric and
  /// positive semi-definite.
  GriddedProduct(const Spectrum& spectrum, const Sites& sources, Gridding gridding,
                 const Sites& targets, Index target_levels, double tolerance,
                 const Execution& execution);

  /// A product with one band, from a table that spans the frame. For sources or targets with
  /// functionals, the table must refer to the potential on that side.
  GriddedProduct(const CovarianceTable& table, const GridFrame& frame, const Sites& sources,
                 const Levels& source_levels, const Sites& targets, const Levels& target_levels,
                 const Execution& execution);

  void apply(Span<const double> weights, Span<double> result, Workspace& workspace,
             const Execution& execution) const;

 private:
  struct Band {
    SiteStencils sources;
    std::optional<SiteStencils> targets;
    LevelConvolution convolution;
  };

  void add_band(const CovarianceTable& table, const GridFrame& frame, const Sites& sources,
                const Levels& source_levels, const Sites& targets, const Levels& target_levels,
                const Execution& execution);

  std::vector<Band> bands_;
};

/// The greatest number of height levels of a gridding.
constexpr Index kMaxHeightLevels = 16;

/// The box around the sites, deep enough for any vertical derivative that they observe.
Box level_box(const Sites& sites, double cell);

inline Levels source_levels(const Box& box, const Gridding& gridding) {
  require(gridding.levels >= 1 && gridding.levels <= kMaxHeightLevels,
          "the number of levels is bad");
  return Levels::chebyshev(box.bottom, box.top, box.top - box.bottom > 1e-6 ? gridding.levels : 1);
}

/// Relative errors of interpolating each of the spectrum's waves between `levels` Chebyshev
/// heights that span `depth`.
Eigen::ArrayXd vertical_errors(const Spectrum& spectrum, double depth, Index levels);

}  // namespace aerograv
