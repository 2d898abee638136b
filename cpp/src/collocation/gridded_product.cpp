#include "collocation/gridded_product.hpp"

#include <cmath>

#include "collocation/kernel.hpp"

namespace aerograv {
namespace {

// The ratio of the cell sizes of two successive bands.
constexpr double kBandCellRatio = 8;
// Wavenumber times cell size for the shortest wave of a coarse band. Its second derivative then has
// a relative error of 3e-5 from interpolation, and less from rounding.
constexpr double kCoarseBandRadians = 0.5;
// The relative error allowed when that wave is interpolated between height levels.
constexpr double kCoarseBandTolerance = 1e-4;
// The least range of heights, in cells, over which the levels for a vertical derivative are spread.
constexpr double kMinLevelSpanCells = 1.0 / 32;

bool has_vertical_derivative(const Sites& sites) {
  return std::any_of(sites.functionals.begin(), sites.functionals.end(),
                     [](const Functional& each) { return is_vertical(each.power, each.order); });
}

// The relative error of each wave's vertical derivative between Chebyshev levels. It is largest at
// the top and the bottom.
Eigen::ArrayXd vertical_derivative_errors(const Spectrum& spectrum, double depth, Index levels) {
  const Eigen::ArrayXd half = as_vector(spectrum.wavenumber).array() * depth / 2;
  return (vertical_errors(spectrum, depth, levels) * (1.0 * levels * levels / half).max(1.0))
      .min(1.0);
}

Levels coarse_levels(const Sites& sites, double cell) {
  const Box box = level_box(sites, cell);
  const auto errors = has_vertical_derivative(sites) ? vertical_derivative_errors : vertical_errors;
  const Spectrum shortest{{kCoarseBandRadians / cell}, {1}};
  Index levels = 1;
  while (levels < kMaxHeightLevels &&
         errors(shortest, box.top - box.bottom, levels)[0] > kCoarseBandTolerance) {
    ++levels;
  }
  return source_levels(box, {cell, levels});
}

// The largest factor by which the sites' derivatives and scales amplify an error in the grid.
double amplification(const Sites& sites, double cell) {
  if (sites.functionals.empty()) return 1;
  double largest = 0;
  for (const Harmonic& each : harmonics_of(sites)) {
    largest = std::max(largest, each.max_factor * std::pow(3 / cell, each.power + 1));
  }
  return largest;
}

// Eight-point interpolation errs by 0.273 sin(k cell / 2)^8 at mid-cell, and by 0.7 of that RMS.
// Its first two derivatives err by (k cell)^7 / 280 and (k cell)^6 / 560 at the nodes.
Eigen::ArrayXd horizontal_errors(const Spectrum& spectrum, double cell, int derivatives) {
  constexpr std::array<double, 3> kFactors{0.19 / 256, 0.7 / 280, 0.7 / 560};
  const Eigen::ArrayXd radians = as_vector(spectrum.wavenumber).array() * cell;
  return (kFactors[derivatives] * radians.pow(8 - derivatives)).min(1.0);
}

}  // namespace

Box level_box(const Sites& sites, double cell) {
  Box box = Box::around(sites);
  if (has_vertical_derivative(sites))
    box.top = std::max(box.top, box.bottom + kMinLevelSpanCells * cell);
  return box;
}

GriddedProduct::GriddedProduct(const Spectrum& spectrum, const Sites& sources, Gridding gridding,
                               const Sites& targets, Index target_levels, double tolerance,
                               const Execution& execution) {
  const int sides_with_potential = !sources.functionals.empty() + !targets.functionals.empty();
  const std::vector<double> weights = times_power(spectrum.weight, spectrum, -sides_with_potential);
  const std::vector<double>& k = spectrum.wavenumber;
  const double extent = Box::around(sources).diagonal();
  double cell = gridding.cell;
  for (Index last = count(k); last > 0; cell *= kBandCellRatio) {
    const bool finest = cell == gridding.cell;
    // This band holds the wavenumbers from here up. The lower ones go to the next, coarser grid.
    const double min_wavenumber = sources.functionals.empty() || 4 * cell > extent
                                      ? 0
                                      : kCoarseBandRadians / kBandCellRatio / cell;
    const Index first = std::lower_bound(k.begin(), k.begin() + last, min_wavenumber) - k.begin();
    if (first == last) continue;
    const Spectrum band{{k.begin() + first, k.begin() + last},
                        {weights.begin() + first, weights.begin() + last}};
    last = first;

    const Box source_box = level_box(sources, cell), target_box = level_box(targets, cell);
    const GridFrame frame(source_box.joined(target_box), cell);
    TableDomain domain = TableDomain::between(source_box, target_box);
    domain.range = frame.diagonal();
    const CovarianceTable table(
        band, domain, tolerance / amplification(sources, cell) / amplification(targets, cell),
        execution);
    const Levels at_sources =
        finest ? source_levels(source_box, gridding) : coarse_levels(sources, cell);
    const Levels at_targets =
        &targets == &sources ? at_sources
        : finest ? Levels::chebyshev(target_box.bottom, target_box.top,
                                     target_levels + 2 * has_vertical_derivative(targets))
                 : coarse_levels(targets, cell);
    add_band(table, frame, sources, at_sources, targets, at_targets, execution);
  }
}

GriddedProduct::GriddedProduct(const CovarianceTable& table, const GridFrame& frame,
                               const Sites& sources, const Levels& source_levels,
                               const Sites& targets, const Levels& target_levels,
                               const Execution& execution) {
  add_band(table, frame, sources, source_levels, targets, target_levels, execution);
}

void GriddedProduct::add_band(const CovarianceTable& table, const GridFrame& frame,
                              const Sites& sources, const Levels& source_levels,
                              const Sites& targets, const Levels& target_levels,
                              const Execution& execution) {
  bands_.push_back(
      {{sources, frame, source_levels, execution},
       {},
       {table, frame.rows, frame.columns, frame.cell, source_levels, target_levels, execution}});
  if (&targets != &sources) bands_.back().targets.emplace(targets, frame, target_levels, execution);
}

void GriddedProduct::apply(Span<const double> weights, Span<double> result, Workspace& workspace,
                           const Execution& execution) const {
  std::fill(result.begin(), result.end(), 0.0);
  for (const Band& band : bands_) {
    band.sources.spread(weights, workspace.grids, execution);
    band.convolution.apply(workspace.grids, workspace.convolution, execution);
    (band.targets ? *band.targets : band.sources).gather(workspace.grids, result, execution);
  }
}

Eigen::ArrayXd vertical_errors(const Spectrum& spectrum, double depth, Index levels) {
  // The first Chebyshev coefficient of exp(-k z) that is left out: 2 exp(-a) I_levels(a).
  const Eigen::ArrayXd a = as_vector(spectrum.wavenumber).array() * depth / 2;
  Eigen::ArrayXd term = 2 * (-a.min(500.0)).exp();
  for (Index n = 1; n <= levels; ++n) term *= a / (2.0 * n);
  Eigen::ArrayXd sum = term;
  for (Index m = 1; m <= 40; ++m) sum += term *= a.square() / (4.0 * m * (m + levels));
  return (a > 50).select(1.0, sum.min(1.0));
}

Gridding choose_gridding(const Spectrum& spectrum, const Sites& sites, double tolerance,
                         double most_nodes) {
  sites.check();
  require(tolerance > 0 && most_nodes > 0, "the tolerance and the grid's size must be positive");
  const Box box = Box::around(sites);
  const bool plain = sites.functionals.empty();
  const std::vector<Harmonic> harmonics = harmonics_of(sites);
  const auto suffices = [&](const Harmonic& each, double bottom, const Eigen::ArrayXd& errors) {
    const Eigen::ArrayXd gain =
        each.max_factor * as_vector(spectrum.wavenumber).array().pow(each.power);
    return (term_magnitudes(spectrum, 2 * bottom) * (gain * errors).square()).sum() <=
           tolerance * tolerance;
  };

  Gridding gridding{std::max(box.diagonal(), 1.0), 1};
  const auto fine_enough = [&](const Harmonic& each) {
    const int derivatives = plain ? 0 : each.power + 1 - is_vertical(each.power, each.order);
    return suffices(each, each.bottom, horizontal_errors(spectrum, gridding.cell, derivatives));
  };
  while (!std::all_of(harmonics.begin(), harmonics.end(), fine_enough)) gridding.cell *= 0.95;

  const double depth = level_box(sites, gridding.cell).top - box.bottom;
  for (const Harmonic& each : harmonics) {
    const bool vertical = !plain && is_vertical(each.power, each.order);
    const auto errors = vertical ? vertical_derivative_errors : vertical_errors;
    gridding.levels = std::max<Index>(gridding.levels, vertical ? 3 : 1);
    while (gridding.levels < kMaxHeightLevels &&
           !suffices(each, box.bottom, errors(spectrum, depth, gridding.levels))) {
      ++gridding.levels;
    }
  }

  const auto nodes = [&] {
    return (box.east - box.west + GridFrame::kStencil * gridding.cell) *
           (box.north - box.south + GridFrame::kStencil * gridding.cell) /
           (gridding.cell * gridding.cell) * static_cast<double>(gridding.levels);
  };
  while (nodes() > most_nodes && gridding.cell < box.diagonal()) gridding.cell /= 0.95;
  return gridding;
}

}  // namespace aerograv
