#include "collocation/stencils.hpp"

#include <cmath>
#include <numeric>

#include "collocation/convolution.hpp"

namespace aerograv {
namespace {

constexpr int kStencil = GridFrame::kStencil;
using Row = Lanes<kStencil>;

using Nodes = Eigen::Matrix<double, kStencil, kStencil>;
using Powers = Eigen::Matrix<double, kStencil, 1>;

// The matrices that map 1, t, t^2 ... to the nodes' weights for the value, the first and the second
// derivative, at the position t within the stencil's middle cell.
const std::array<Nodes, 3>& derivative_weights() {
  static const std::array<Nodes, 3> matrices = [] {
    std::vector<double> nodes(kStencil);
    std::iota(nodes.begin(), nodes.end(), 1 - kStencil / 2);
    std::array<Nodes, 3> each{values_to_powers(Levels(nodes)).transpose(), Nodes::Zero(),
                              Nodes::Zero()};
    for (int order = 1; order < 3; ++order) {
      for (int n = 1; n < kStencil; ++n) each[order].col(n - 1) = n * each[order - 1].col(n);
    }
    return each;
  }();
  return matrices;
}

// What is stored for a site with a functional: its position within its cell, and the factors on the
// potential and on its horizontal derivatives.
enum StencilEntry { kOffsetX, kOffsetY, kValue, kDx, kDy, kDxx, kDxy, kDyy, kStencilEntries };

void set_derivative_factors(const Functional& functional, double scale, double cell,
                            double* entries) {
  std::fill(entries + kValue, entries + kStencilEntries, 0.0);
  const double first = scale / cell, second = first / cell;
  if (functional.power < 1) {
    entries[kValue] = scale * functional.plain;
  } else {  // by Laplace's equation
    entries[kDxx] = entries[kDyy] = -second * functional.plain;
  }
  if (functional.order == 1) {
    entries[kDx] = first * functional.cosine;
    entries[kDy] = first * functional.sine;
  } else if (functional.order == 2) {
    entries[kDxx] += second * functional.cosine;
    entries[kDyy] -= second * functional.cosine;
    entries[kDxy] = 2 * second * functional.sine;
  }
}

// A site's weights on the nodes of its stencil, with a column for each row of the grid. They are
// recomputed on each use, because storing them would take too much memory.
EIGEN_STRONG_INLINE Nodes node_weights_of(const double* entries,
                                          const std::array<Nodes, 3>& weights) {
  Powers x_powers, y_powers;
  x_powers[0] = y_powers[0] = 1;
  for (int n = 1; n < kStencil; ++n) {
    x_powers[n] = x_powers[n - 1] * entries[kOffsetX];
    y_powers[n] = y_powers[n - 1] * entries[kOffsetY];
  }
  std::array<Powers, 3> x, y;
  for (int order = 0; order < 3; ++order) {
    x[order].noalias() = weights[order].lazyProduct(x_powers);
    y[order].noalias() = weights[order].lazyProduct(y_powers);
  }
  const Powers times_value = entries[kValue] * x[0] + entries[kDx] * x[1] + entries[kDxx] * x[2];
  const Powers times_dy = entries[kDy] * x[0] + entries[kDxy] * x[1];
  const Powers times_dyy = entries[kDyy] * x[0];
  Nodes node_weights;
  for (int j = 0; j < kStencil; ++j) {
    node_weights.col(j) = y[0][j] * times_value + y[1][j] * times_dy + y[2][j] * times_dyy;
  }
  return node_weights;
}

using RowStride = Eigen::OuterStride<>;

Index round_up_to_blocks(Index size) {
  return (size + LevelConvolution::kBlockRows - 1) / LevelConvolution::kBlockRows *
         LevelConvolution::kBlockRows;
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
  rows = round_up_to_blocks(node(box.north) - node(box.south) + kStencil);
  columns = node(box.east) - node(box.west) + kStencil;
}

double GridFrame::diagonal() const { return cell * std::hypot(1.0 * rows, 1.0 * columns); }

SiteStencils::SiteStencils(const Sites& sites, const GridFrame& frame, const Levels& levels,
                           const Execution& execution)
    : frame_(frame),
      levels_(levels.size()),
      of_potential_(!sites.functionals.empty()),
      stride_((of_potential_ ? kStencilEntries : 2 * kStencil) + levels_),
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
      if (of_potential_) {
        const Functional& functional = sites.functionals[i];
        const bool vertical = is_vertical(functional.power, functional.order);
        set_derivative_factors(functional, (vertical ? -1 : 1) * sites.scale_at(i), frame.cell,
                               weights);
        weights[kOffsetX] =
            sites.x[i] / frame.cell - static_cast<double>(x.first + kStencil / 2 - 1);
        weights[kOffsetY] =
            sites.y[i] / frame.cell - static_cast<double>(y.first + kStencil / 2 - 1);
        (levels.*(vertical ? &Levels::slopes : &Levels::weights))(sites.z[i],
                                                                  weights + kStencilEntries);
        continue;
      }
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
  const auto& derivatives = derivative_weights();
  grids.resize(levels_ * nodes);
  parallel_for(execution, levels_,
               [&](Index level, int) { std::fill_n(&grids[level * nodes], nodes, 0.0); });
  for (Index parity = 0; parity < 2; ++parity) {
    parallel_for(execution, (bands + 1 - parity) / 2, [&](Index half, int) {
      const Index band = 2 * half + parity;
      for (Index p = band_edges_[band]; p < band_edges_[band + 1]; ++p) {
        const double* weights = &weights_[p * stride_];
        if (of_potential_) {
          const Nodes node_weights = values[site_[p]] * node_weights_of(weights, derivatives);
          for (Index level = 0; level < levels_; ++level) {
            Nodes::Map(&grids[level * nodes + corner_[p]], RowStride(columns)) +=
                weights[kStencilEntries + level] * node_weights;
          }
          continue;
        }
        const Row along_x = values[site_[p]] * Row::Map(weights);
        const Row along_y = Row::Map(weights + kStencil);
        for (Index level = 0; level < levels_; ++level) {
          const Row scaled_row = weights[2 * kStencil + level] * along_x;
          double* corner = &grids[level * nodes + corner_[p]];
          for (int j = 0; j < kStencil; ++j)
            Row::Map(corner + j * columns) += along_y[j] * scaled_row;
        }
      }
    });
  }
}

void SiteStencils::gather(const std::vector<double>& grids, Span<double> values,
                          const Execution& execution) const {
  const Index columns = frame_.columns, nodes = frame_.rows * columns;
  const auto& derivatives = derivative_weights();
  parallel_ranges(execution, count(site_), 2048, [&](Index first, Index last) {
    for (Index p = first; p < last; ++p) {
      const double* weights = &weights_[p * stride_];
      if (of_potential_) {
        Nodes around = Nodes::Zero();
        for (Index level = 0; level < levels_; ++level) {
          around += weights[kStencilEntries + level] *
                    Nodes::Map(&grids[level * nodes + corner_[p]], RowStride(columns));
        }
        values[site_[p]] += around.cwiseProduct(node_weights_of(weights, derivatives)).sum();
        continue;
      }
      Row sum = Row::Zero();
      for (Index level = 0; level < levels_; ++level) {
        const double* corner = &grids[level * nodes + corner_[p]];
        Row on_level = Row::Zero();
        for (int j = 0; j < kStencil; ++j) {
          on_level += weights[kStencil + j] * Row::Map(corner + j * columns);
        }
        sum += weights[2 * kStencil + level] * on_level;
      }
      values[site_[p]] += (sum * Row::Map(weights)).sum();
    }
  });
}

}  // namespace aerograv
