#include "aerograv/terrain.hpp"

#include "arrays.hpp"

namespace aerograv::bindings {
namespace {

std::unique_ptr<TerrainModel> make_model(Doubles terrain, Doubles reference, double south,
                                         double west, double latitude_step, double longitude_step,
                                         double density, double water_density) {
  TerrainGrid grid{copy(terrain), copy(reference), terrain.shape(0), terrain.shape(1), south, west,
                   latitude_step, longitude_step,  density,          water_density};
  return released([&] { return std::make_unique<TerrainModel>(std::move(grid)); });
}

py::array effects(const TerrainModel& model, Doubles longitude, Doubles latitude, Doubles height,
                  const Array<std::uint8_t>& on_ground, bool harmonic, bool exact,
                  const Execution& execution) {
  const TerrainPoints points{view(longitude), view(latitude), view(height), view(on_ground)};
  std::vector<double> pairs;
  for (const MassEffect& effect :
       released([&] { return model.effects(points, harmonic, exact, execution); })) {
    pairs.insert(pairs.end(), {effect.gravity, effect.potential});
  }
  return to_numpy(std::move(pairs), {height.size(), 2});
}

py::array attractions(const TerrainModel& model, Doubles longitude, Doubles latitude,
                      Doubles height, const Array<std::uint8_t>& on_ground, bool harmonic,
                      bool exact, const Execution& execution) {
  const TerrainPoints points{view(longitude), view(latitude), view(height), view(on_ground)};
  return to_numpy(released([&] { return model.attractions(points, harmonic, exact, execution); }),
                  {height.size()});
}

py::array slopes(const TerrainModel& model, Doubles longitude, Doubles latitude, Doubles height,
                 const Array<std::uint8_t>& on_ground, bool harmonic, bool exact,
                 const Execution& execution) {
  const TerrainPoints points{view(longitude), view(latitude), view(height), view(on_ground)};
  std::vector<double> rows;
  for (const MassSlopes& each :
       released([&] { return model.slopes(points, harmonic, exact, execution); })) {
    rows.insert(rows.end(), {each.north, each.east, each.gradient});
  }
  return to_numpy(std::move(rows), {height.size(), 3});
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
      .def("effects", &effects)
      .def("attractions", &attractions)
      .def("slopes", &slopes);
}

}  // namespace aerograv::bindings
