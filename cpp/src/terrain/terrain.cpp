#include <array>

#include "parallel.hpp"
#include "terrain/prism.hpp"
#include "terrain/pyramid.hpp"

namespace aerograv {
namespace {

// Distances beyond which the cheaper forms serve. Together they cost about 0.01 mGal RMS over
// high mountains (docs/figures.md).
constexpr double kMultipoleRadii = 5, kMassLineWidths = 4;

// The sum of all masses at one point.
class PointSum {
 public:
  PointSum(const Cells& cells, double longitude, double latitude, double height, bool on_ground)
      : cells_(cells), latitude_(latitude), height_(height), on_ground_(on_ground) {
    const Frame frame(latitude_, Direction(longitude));
    position_ = frame.at(height);
    up_ = frame.up;
    const double middle = (cells.columns - 1) / 2.0;
    const double from_middle = longitude - cells.west - middle * cells.longitude_step;
    column_ = middle + std::remainder(from_middle, 2 * kPi) / cells.longitude_step;
    row_ = (latitude - cells.south) / cells.latitude_step;
    own_row_ = std::clamp<Index>(std::lround(row_), 0, cells.rows - 1);
    own_column_ = std::clamp<Index>(std::lround(column_), 0, cells.columns - 1);
    if (on_ground_) add_inner_zone();
  }

  void add_node(const std::vector<PyramidLevel>& pyramid, Index level, Index row, Index column) {
    const Multipole& node = pyramid[level].nodes[row * pyramid[level].columns + column];
    if (node.radius == 0) return;
    const Vector3 offset = position_ - node.centre;
    const double reach = kMultipoleRadii * node.radius;
    if (offset.squaredNorm() > reach * reach && !touches_inner_zone(row, column, level + 1)) {
      return total_.add(node.effect(offset, up_), 1);
    }
    const Index rows = level > 0 ? pyramid[level - 1].rows : cells_.rows;
    const Index columns = level > 0 ? pyramid[level - 1].columns : cells_.columns;
    for (Index i = 2 * row; i < std::min(2 * row + 2, rows); ++i) {
      for (Index j = 2 * column; j < std::min(2 * column + 2, columns); ++j) {
        level > 0 ? add_node(pyramid, level - 1, i, j) : add_cell(i, j, false);
      }
    }
  }

  void add_cell(Index row, Index column, bool exact) {
    if (touches_inner_zone(row, column, 0)) return;
    const Latitude& latitude = cells_.latitudes[row];
    const Frame frame(latitude, cells_.longitudes[column]);
    const Index i = row * cells_.columns + column;
    cells_.for_each_layer(
        cells_.terrain[i], cells_.reference[i], [&](double low, double high, double density) {
          // The prism stands upright at the point and keeps the cell's own bearing, which matters
          // near a pole. Its centre is at the true distance and the true height below the horizon.
          const double middle = (low + high) / 2;
          const Vector3 offset = frame.at(middle) - position_;
          const double z = offset.dot(up_);
          const Vector3 level = offset - z * up_;
          double x = level.dot(frame.east), y = level.dot(frame.north);
          const double stretch = std::sqrt(level.squaredNorm() / std::max(x * x + y * y, 1e-30));
          x *= stretch;
          y *= stretch;
          const double dx = latitude.east_metres(middle) * cells_.longitude_step;
          const double dy = latitude.north_metres(middle) * cells_.latitude_step, dz = high - low;
          const Prism prism{x - dx / 2, x + dx / 2, y - dy / 2, y + dy / 2, z - dz / 2, z + dz / 2};
          const double gap = std::max(std::abs(z) - dz / 2, 0.0);
          const double reach = kMassLineWidths * std::max(dx, dy);
          const bool near = exact || x * x + y * y + gap * gap < reach * reach;
          total_.add(near ? prism_effect(prism) : mass_line_effect(prism), density);
        });
  }

  // Masses above the point become a plate whose outer field is continued down to it.
  void add_harmonic_correction() {
    const Index i = own_row_ * cells_.columns + own_column_;
    const double terrain = on_ground_ ? ground_at(row_, column_) : cells_.terrain[i];
    const double reference =
        on_ground_ ? cells_.sample(cells_.reference, row_, column_) : cells_.reference[i];
    cells_.for_each_layer(terrain, reference, [&](double low, double high, double density) {
      const double bottom = std::max(low - height_, 0.0), top = std::max(high - height_, 0.0);
      total_.add({top - bottom, (top * top - bottom * bottom) / 2},
                 4 * kPi * kGravitationalConstant * density);
    });
  }

  const MassEffect& total() const { return total_; }

 private:
  using Edges = std::array<double, 8>;

  bool touches_inner_zone(Index row, Index column, Index shift) const {
    const auto touches = [shift](Index node, Index own) {
      return (node << shift) <= own + 1 && ((node + 1) << shift) >= own;
    };
    return on_ground_ && touches(row, own_row_) && touches(column, own_column_);
  }

  // The interpolated terrain, bent within one cell of the point so as to pass through it.
  double ground_at(double row, double column) const {
    const double misfit = height_ - cells_.sample(cells_.terrain, row_, column_);
    const double square = (row - row_) * (row - row_) + (column - column_) * (column - column_);
    const double taper = std::max(1 - square, 0.0);
    return cells_.sample(cells_.terrain, row, column) + misfit * taper * taper;
  }

  // Seven strips across the three cells around `own`, narrowest at the point.
  static Edges inner_edges(double at, Index own, Index size) {
    const double before = at - (std::max<Index>(own - 1, 0) - 0.5);
    const double after = std::min(own + 1, size - 1) + 0.5 - at;
    Edges edges{-1, -0.55, -0.25, -0.07, 0.07, 0.25, 0.55, 1};
    for (double& edge : edges) edge *= std::max(edge < 0 ? before : after, 0.0);
    return edges;
  }

  void add_inner_zone() {
    const Edges ys = inner_edges(row_, own_row_, cells_.rows);
    const Edges xs = inner_edges(column_, own_column_, cells_.columns);
    const double dx = latitude_.east_metres(height_) * cells_.longitude_step;
    const double dy = latitude_.north_metres(height_) * cells_.latitude_step;
    for (int i = 0; i < 7; ++i) {
      for (int j = 0; j < 7; ++j) {
        const double row = row_ + (i == 3 ? 0 : (ys[i] + ys[i + 1]) / 2);
        const double column = column_ + (j == 3 ? 0 : (xs[j] + xs[j + 1]) / 2);
        cells_.for_each_layer(ground_at(row, column), cells_.sample(cells_.reference, row, column),
                              [&](double low, double high, double density) {
                                total_.add(
                                    prism_effect({dx * xs[j], dx * xs[j + 1], dy * ys[i],
                                                  dy * ys[i + 1], low - height_, high - height_}),
                                    density);
                              });
      }
    }
  }

  const Cells& cells_;
  Latitude latitude_;
  double height_, row_, column_;
  bool on_ground_;
  Index own_row_, own_column_;
  Vector3 position_, up_;
  MassEffect total_;
};

}  // namespace

struct TerrainModel::Implementation {
  Cells cells;
  std::vector<PyramidLevel> pyramid;
};

TerrainModel::TerrainModel(TerrainGrid grid) {
  require(grid.rows >= 2 && grid.columns >= 2 && grid.latitude_step > 0 && grid.longitude_step > 0,
          "a terrain grid needs at least 2 x 2 cells on ascending axes");
  require(count(grid.terrain) == grid.rows * grid.columns &&
              grid.reference.size() == grid.terrain.size(),
          "the surfaces do not match the grid");
  implementation_.reset(new Implementation{Cells(std::move(grid)), {}});
  implementation_->pyramid = build_pyramid(implementation_->cells);
}

TerrainModel::~TerrainModel() = default;

std::vector<MassEffect> TerrainModel::effects(const TerrainPoints& points, bool harmonic,
                                              bool exact, const Execution& execution) const {
  const Index size = points.height.size();
  require(points.longitude.size() == size && points.latitude.size() == size &&
              points.on_ground.size() == size,
          "the coordinates differ in length");
  const Cells& cells = implementation_->cells;
  const std::vector<PyramidLevel>& pyramid = implementation_->pyramid;
  std::vector<MassEffect> result(size);
  parallel_ranges(execution, size, exact ? 1 : 64, [&](Index first, Index last) {
    for (Index i = first; i < last; ++i) {
      require(std::isfinite(points.longitude[i] + points.latitude[i] + points.height[i]),
              "a coordinate is not finite");
      PointSum sum(cells, points.longitude[i], points.latitude[i], points.height[i],
                   points.on_ground[i]);
      if (exact) {
        for (Index cell = 0; cell < cells.rows * cells.columns; ++cell) {
          sum.add_cell(cell / cells.columns, cell % cells.columns, true);
        }
      } else {
        sum.add_node(pyramid, count(pyramid) - 1, 0, 0);
      }
      if (harmonic) sum.add_harmonic_correction();
      result[i] = sum.total();
    }
  });
  return result;
}

}  // namespace aerograv
