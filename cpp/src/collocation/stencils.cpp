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

// From the powers of a position within the middle cell to the nodes' weights, and to those of the
// first and the second derivative.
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

// A site's place in its cell, and the factors on the potential's horizontal derivatives.
enum Entry { kAlongX, kAlongY, kValue, kByX, kByY, kByXX, kByXY, kByYY, kEntries };

void describe(const Functional& functional, double scale, double cell, double* entries) {
  std::fill(entries + kValue, entries + kEntries, 0.0);
  const double first = scale / cell, second = first / cell;
  if (functional.power < 1) {
    entries[kValue] = scale * functional.plain;
  } else {  // by Laplace's equation
    entries[kByXX] = entries[kByYY] = -second * functional.plain;
  }
  if (functional.order == 1) {
    entries[kByX] = first * functional.cosine;
    entries[kByY] = first * functional.sine;
  } else if (functional.order == 2) {
    entries[kByXX] += second * functional.cosine;
    entries[kByYY] -= second * functional.cosine;
    entries[kByXY] = 2 * second * functional.sine;
  }
}

// With a column for each row of nodes. It is made anew each time, since it would fill the memory.
EIGEN_STRONG_INLINE Nodes patch_of(const double* entries, const std::array<Nodes, 3>& weights) {
  Powers across, along;
  across[0] = along[0] = 1;
  for (int n = 1; n < kStencil; ++n) {
    across[n] = across[n - 1] * entries[kAlongX];
    along[n] = along[n - 1] * entries[kAlongY];
  }
  std::array<Powers, 3> x, y;
  for (int order = 0; order < 3; ++order) {
    x[order].noalias() = weights[order].lazyProduct(across);
    y[order].noalias() = weights[order].lazyProduct(along);
  }
  const Powers level = entries[kValue] * x[0] + entries[kByX] * x[1] + entries[kByXX] * x[2];
  const Powers sloping = entries[kByY] * x[0] + entries[kByXY] * x[1];
  const Powers curved = entries[kByYY] * x[0];
  Nodes patch;
  for (int j = 0; j < kStencil; ++j) {
    patch.col(j) = y[0][j] * level + y[1][j] * sloping + y[2][j] * curved;
  }
  return patch;
}

using RowsApart = Eigen::OuterStride<>;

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
      of_potential_(!sites.functionals.empty()),
      stride_((of_potential_ ? kEntries : 2 * kStencil) + levels_),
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
        describe(functional, (vertical ? -1 : 1) * sites.scale_at(i), frame.cell, weights);
        weights[kAlongX] =
            sites.x[i] / frame.cell - static_cast<double>(x.first + kStencil / 2 - 1);
        weights[kAlongY] =
            sites.y[i] / frame.cell - static_cast<double>(y.first + kStencil / 2 - 1);
        (levels.*(vertical ? &Levels::slopes : &Levels::weights))(sites.z[i], weights + kEntries);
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
          const Nodes patch = values[site_[p]] * patch_of(weights, derivatives);
          for (Index level = 0; level < levels_; ++level) {
            Nodes::Map(&grids[level * nodes + corner_[p]], RowsApart(columns)) +=
                weights[kEntries + level] * patch;
          }
          continue;
        }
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
  const auto& derivatives = derivative_weights();
  parallel_ranges(execution, count(site_), 2048, [&](Index first, Index last) {
    for (Index p = first; p < last; ++p) {
      const double* weights = &weights_[p * stride_];
      if (of_potential_) {
        Nodes around = Nodes::Zero();
        for (Index level = 0; level < levels_; ++level) {
          around += weights[kEntries + level] *
                    Nodes::Map(&grids[level * nodes + corner_[p]], RowsApart(columns));
        }
        values[site_[p]] += around.cwiseProduct(patch_of(weights, derivatives)).sum();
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
