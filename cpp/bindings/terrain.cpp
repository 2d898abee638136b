#include "aerograv/terrain.hpp"

#include "arrays.hpp"

namespace aerograv::bindings {
namespace {

std::unique_ptr<TerrainModel> make_model(Doubles terrain, Doubles reference, double south,
                                         double west, double latitude_step, double longitude_step,
                                         double density, double water_density,
                                         Doubles density_excess) {
  TerrainGrid grid{copy(terrain),
                   copy(reference),
                   terrain.shape(0),
                   terrain.shape(1),
                   south,
                   west,
                   latitude_step,
                   longitude_step,
                   density,
                   water_density,
                   copy(density_excess)};
  return without_gil([&] { return std::make_unique<TerrainModel>(std::move(grid)); });
}

void append(std::vector<double>& row, double gravity) { row.push_back(gravity); }
void append(std::vector<double>& row, const MassEffect& effect) {
  row.insert(row.end(), {effect.gravity, effect.potential});
}
void append(std::vector<double>& row, const MassSlopes& derivatives) {
  row.insert(row.end(),
             {derivatives.north, derivatives.east, derivatives.gradient, derivatives.north_down,
              derivatives.east_down, derivatives.north_east, derivatives.uv});
}

/// One of the model's sums, with a row of kColumns for each point.
template <auto kSum, int kColumns>
py::array evaluate_at_points(const TerrainModel& model, Doubles longitude, Doubles latitude,
                             Doubles height, const Array<std::uint8_t>& on_ground, double radius,
                             bool harmonic, bool exact, const Execution& execution) {
  const TerrainPoints points{view(longitude), view(latitude), view(height), view(on_ground),
                             radius};
  std::vector<double> rows;
  for (const auto& each :
       without_gil([&] { return (model.*kSum)(points, harmonic, exact, execution); })) {
    append(rows, each);
  }
  return to_numpy(std::move(rows), {height.size(), kColumns});
}

}  // namespace

void bind_terrain(py::module_ module) {
  module.def("prism",
             [](double west, double east, double south, double north, double bottom, double top) {
               const MassEffect effect = prism_effect({west, east, south, north, bottom, top});
               return std::pair(effect.gravity, effect.potential);
             });
  py::class_<TerrainModel>(module, "Model")
      .def(py::init(&make_model))
      .def("effects", &evaluate_at_points<&TerrainModel::effects, 2>)
      .def("attractions", &evaluate_at_points<&TerrainModel::attractions, 1>)
      .def("slopes", &evaluate_at_points<&TerrainModel::slopes, 7>);
}

}  // namespace aerograv::bindings
