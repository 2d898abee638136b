#include "parallel.hpp"
#include "terrain/group_sum.hpp"

namespace aerograv {

struct TerrainModel::Implementation {
  Cells cells;
  std::vector<PyramidLevel> pyramid;

  template <class Effect, bool kPotential = true>
  std::vector<Effect> sums(const TerrainPoints& points, bool harmonic, bool exact,
                           const Execution& execution) const;
};

TerrainModel::TerrainModel(TerrainGrid grid) {
  require(grid.rows >= 2 && grid.columns >= 2 && grid.latitude_step > 0 && grid.longitude_step > 0,
          "a terrain grid needs at least 2 x 2 cells on ascending axes");
  require(count(grid.terrain) == grid.rows * grid.columns &&
              grid.reference.size() == grid.terrain.size(),
          "the surfaces do not match the grid");
  require(grid.density_excess.empty() || grid.density_excess.size() == grid.terrain.size(),
          "the densities do not match the grid");
  implementation_.reset(new Implementation{Cells(std::move(grid)), {}});
  implementation_->pyramid = build_pyramid(implementation_->cells);
}

TerrainModel::~TerrainModel() = default;

template <class Effect, bool kPotential>
std::vector<Effect> TerrainModel::Implementation::sums(const TerrainPoints& points, bool harmonic,
                                                       bool exact,
                                                       const Execution& execution) const {
  const Index size = points.height.size();
  require(points.longitude.size() == size && points.latitude.size() == size &&
              points.on_ground.size() == size,
          "the coordinates differ in length");
  require(points.radius > 0, "the radius must be positive");
  std::vector<Effect> result(size);
  parallel_ranges(execution, size, exact ? 1 : kGroupPoints, [&](Index first, Index last) {
    std::vector<PointSum<Effect, kPotential>> group;
    group.reserve(last - first);
    for (Index i = first; i < last; ++i) {
      require(std::isfinite(points.longitude[i] + points.latitude[i] + points.height[i]),
              "a coordinate is not finite");
      group.emplace_back(cells, points.longitude[i], points.latitude[i], points.height[i],
                         points.on_ground[i], Cap(points.radius));
    }
    if (exact) {
      for (Index cell = 0; cell < cells.rows * cells.columns; ++cell) {
        group[0].add_cell(cell / cells.columns, cell % cells.columns, true);
      }
    } else {
      GroupSum<Effect, kPotential>::add(cells, pyramid, group);
    }
    for (Index i = first; i < last; ++i) {
      if (harmonic) group[i - first].add_harmonic_correction();
      result[i] = group[i - first].total();
    }
  });
  return result;
}

std::vector<MassEffect> TerrainModel::effects(const TerrainPoints& points, bool harmonic,
                                              bool exact, const Execution& execution) const {
  return implementation_->sums<MassEffect>(points, harmonic, exact, execution);
}

std::vector<double> TerrainModel::attractions(const TerrainPoints& points, bool harmonic,
                                              bool exact, const Execution& execution) const {
  std::vector<double> gravity;
  for (const MassEffect& each :
       implementation_->sums<MassEffect, false>(points, harmonic, exact, execution)) {
    gravity.push_back(each.gravity);
  }
  return gravity;
}

std::vector<MassSlopes> TerrainModel::slopes(const TerrainPoints& points, bool harmonic, bool exact,
                                             const Execution& execution) const {
  return implementation_->sums<MassSlopes>(points, harmonic, exact, execution);
}

}  // namespace aerograv
