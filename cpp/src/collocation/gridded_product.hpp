#pragma once

#include <optional>
#include <vector>

#include "aerograv/collocation.hpp"
#include "collocation/convolution.hpp"
#include "collocation/stencils.hpp"

namespace aerograv {

/// The stationary part of the covariance between sources and targets, times a vector.
///
/// Sites with functionals read a grid of the potential. Its long wavelengths are so much larger
/// than its curvature that rounding would swamp that, so they get coarser grids of their own.
class GriddedProduct {
 public:
  struct Workspace {
    std::vector<double> grids;
    LevelConvolution::Workspace convolution;
  };

  /// `gridding` is for the sources, and `target_levels` would interpolate the field itself between
  /// the targets. `tolerance` is that of the covariances. Targets that are the same object as the
  /// sources share their stencils, which makes the product symmetric and positive semi-definite.
  GriddedProduct(const Spectrum& spectrum, const Sites& sources, Gridding gridding,
                 const Sites& targets, Index target_levels, double tolerance,
                 const Execution& execution);

  /// From one table that spans the frame. It is that of the potential on a side with functionals.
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

constexpr Index kMostLevels = 16;

/// The box around the sites, deep enough for any vertical derivative that they observe.
Box level_box(const Sites& sites, double cell);

inline Levels source_levels(const Box& box, const Gridding& gridding) {
  require(gridding.levels >= 1 && gridding.levels <= kMostLevels, "the number of levels is bad");
  return Levels::chebyshev(box.bottom, box.top, box.top - box.bottom > 1e-6 ? gridding.levels : 1);
}

/// Relative errors of interpolating each of the spectrum's waves between `levels` Chebyshev
/// heights that span `depth`.
Eigen::ArrayXd vertical_errors(const Spectrum& spectrum, double depth, Index levels);

}  // namespace aerograv
