#include "collocation/gridded_product.hpp"

#include <cmath>
#include <numeric>

namespace aerograv {
namespace {

constexpr int kStencil = GridFrame::kStencil;
using Row = Lanes<kStencil>;

Index whole_blocks(Index size) {
  return (size + LevelConvolution::kBlock - 1) / LevelConvolution::kBlock *
         LevelConvolution::kBlock;
}

}  // namespace

GridFrame::GridFrame(const Box& box, double cell_size) : cell(cell_size) {
  require(cell > 0 && (box.diagonal() + std::abs(box.west) + std::abs(box.south)) / cell < 1e8,
          "the grid's cells are too small for its extent");
  const auto node = [&](double position) {
    return static_cast<Index>(std::floor(position / cell));
  };
  first_row = node(box.south) - kStencil / 2 + 1;
  first_column = node(box.west) - kStencil / 2 + 1;
  rows = whole_blocks(node(box.north) - node(box.south) + kStencil);
  columns = node(box.east) - node(box.west) + kStencil;
}

double GridFrame::diagonal() const { return cell * std::hypot(1.0 * rows, 1.0 * columns); }

SiteStencils::SiteStencils(const Sites& sites, const GridFrame& frame, const Levels& levels,
                           const Execution& execution)
    : frame_(frame),
      levels_(levels.size()),
      stride_(2 * kStencil + levels_),
      site_(sites.size()),
      corner_(sites.size()),
      band_edges_(frame.rows / kStencil + 1, 0),
      weights_(sites.size() * stride_) {
  const auto band_of = [&](Index i) {
    return (Stencil<kStencil>::first_node(sites.y[i] / frame.cell) - frame.first_row) / kStencil;
  };
  for (Index i = 0; i < sites.size(); ++i) ++band_edges_[band_of(i) + 1];
  std::partial_sum(band_edges_.begin(), band_edges_.end(), band_edges_.begin());
  std::vector<Index> next = band_edges_;
  for (Index i = 0; i < sites.size(); ++i) site_[next[band_of(i)]++] = i;

  parallel_ranges(execution, sites.size(), 4096, [&](Index first, Index last) {
    for (Index p = first; p < last; ++p) {
      const Index i = site_[p];
      const Stencil<kStencil> x(sites.x[i] / frame.cell), y(sites.y[i] / frame.cell);
      corner_[p] = (y.first - frame.first_row) * frame.columns + x.first - frame.first_column;
      double* weights = &weights_[p * stride_];
      Row::Map(weights) = sites.scale_at(i) * Row::Map(x.weights.data());
      Row::Map(weights + kStencil) = Row::Map(y.weights.data());
      levels.weights(sites.z[i], weights + 2 * kStencil);
    }
  });
}

void SiteStencils::spread(Span<const double> values, std::vector<double>& grids,
                          const Execution& execution) const {
  const Index columns = frame_.columns, nodes = frame_.rows * columns,
              bands = count(band_edges_) - 1;
  grids.assign(levels_ * nodes, 0.0);
  for (Index parity = 0; parity < 2; ++parity) {
    parallel_for(execution, (bands + 1 - parity) / 2, [&](Index half, int) {
      const Index band = 2 * half + parity;
      for (Index p = band_edges_[band]; p < band_edges_[band + 1]; ++p) {
        const double* weights = &weights_[p * stride_];
        const Row along_x = values[site_[p]] * Row::Map(weights);
        const Row along_y = Row::Map(weights + kStencil);
        for (Index level = 0; level < levels_; ++level) {
          const Row share = weights[2 * kStencil + level] * along_x;
          double* corner = &grids[level * nodes + corner_[p]];
          for (int j = 0; j < kStencil; ++j) Row::Map(corner + j * columns) += along_y[j] * share;
        }
      }
    });
  }
}

void SiteStencils::gather(const std::vector<double>& grids, Span<double> values,
                          const Execution& execution) const {
  const Index columns = frame_.columns, nodes = frame_.rows * columns;
  parallel_ranges(execution, count(site_), 2048, [&](Index first, Index last) {
    for (Index p = first; p < last; ++p) {
      const double* weights = &weights_[p * stride_];
      Row sum = Row::Zero();
      for (Index level = 0; level < levels_; ++level) {
        const double* corner = &grids[level * nodes + corner_[p]];
        Row on_level = Row::Zero();
        for (int j = 0; j < kStencil; ++j) {
          on_level += weights[kStencil + j] * Row::Map(corner + j * columns);
        }
        sum += weights[2 * kStencil + level] * on_level;
      }
      values[site_[p]] = (sum * Row::Map(weights)).sum();
    }
  });
}

GriddedProduct::GriddedProduct(const CovarianceTable& table, const GridFrame& frame,
                               const Sites& sources, const Levels& source_levels,
                               const Sites& targets, const Levels& target_levels,
                               const Execution& execution)
    : sources_(sources, frame, source_levels, execution),
      convolution_(table, frame.rows, frame.columns, frame.cell, source_levels, target_levels,
                   execution) {
  if (&targets != &sources) targets_.emplace(targets, frame, target_levels, execution);
}

void GriddedProduct::apply(Span<const double> weights, Span<double> result, Workspace& workspace,
                           const Execution& execution) const {
  sources_.spread(weights, workspace.grids, execution);
  convolution_.apply(workspace.grids, workspace.convolution, execution);
  (targets_ ? *targets_ : sources_).gather(workspace.grids, result, execution);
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
  const Eigen::ArrayXd power = attenuated(spectrum, 2 * box.bottom);
  const auto suffices = [&](const Eigen::ArrayXd& errors) {
    return (power * errors.square()).sum() <= tolerance * tolerance;
  };
  Gridding gridding{std::max(box.diagonal(), 1.0), 1};
  while (gridding.levels < kMostLevels &&
         !suffices(vertical_errors(spectrum, box.top - box.bottom, gridding.levels))) {
    ++gridding.levels;
  }
  // Eight-point interpolation errs by 0.273 sin(k cell / 2)^8 at mid-cell, and by 0.7 of that RMS.
  const auto k = as_vector(spectrum.wavenumber).array();
  while (!suffices((0.19 * (k * gridding.cell / 2).square().square().square()).min(1.0))) {
    const GridFrame finer(box, 0.95 * gridding.cell);
    if (1.0 * finer.rows * finer.columns * gridding.levels > most_nodes) break;
    gridding.cell = finer.cell;
  }
  return gridding;
}

}  // namespace aerograv
