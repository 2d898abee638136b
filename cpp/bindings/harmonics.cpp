#include "aerograv/harmonics.hpp"

#include "aerograv/coefficient_text.hpp"
#include "aerograv/lattice.hpp"
#include "arrays.hpp"

namespace aerograv::bindings {
namespace {

py::tuple synthesize(Doubles cosine, Doubles sine, int stored_degree, int min_degree,
                     int max_degree, Doubles normal_zonals, Doubles latitude, Doubles radius,
                     Doubles longitude, bool grid, const Execution& execution) {
  const HarmonicSeries series{view(cosine), view(sine), stored_degree,
                              min_degree,   max_degree, view(normal_zonals)};
  auto result = without_gil([&] {
    return (grid ? synthesize_grid : synthesize_points)(series, {view(latitude), view(radius)},
                                                        view(longitude), execution);
  });
  const std::vector<py::ssize_t> shape{latitude.size(), grid ? longitude.size() : 1};
  return py::make_tuple(
      to_numpy(std::move(result.potential), shape), to_numpy(std::move(result.radial), shape),
      to_numpy(std::move(result.north), shape), to_numpy(std::move(result.east), shape));
}

py::tuple analyse(Doubles values, Doubles latitude, Doubles radius, Doubles longitude,
                  int max_degree, const Execution& execution) {
  auto result = without_gil([&] {
    return analyse_grid(view(values), {view(latitude), view(radius)}, view(longitude), max_degree,
                        execution);
  });
  return to_arrays(std::move(result.cosine), std::move(result.sine));
}

py::array interpolate_lattice(Doubles values, Doubles levels, Doubles row, Doubles column,
                              Doubles height, const Execution& execution) {
  const Lattice lattice{view(values), view(levels), values.shape(1), values.shape(2)};
  return to_numpy(without_gil(
      [&] { return interpolate(lattice, view(row), view(column), view(height), execution); }));
}

py::dict parse_rows(const py::buffer& buffer, const Execution& execution) {
  const py::buffer_info bytes = buffer.request();
  const std::string_view text(static_cast<const char*>(bytes.ptr), bytes.size);
  auto rows = without_gil([&] { return parse_coefficient_rows(text, execution); });
  const py::ssize_t size = count(rows.line);
  py::dict result;
  result["line"] = to_numpy(std::move(rows.line));
  result["degree"] = to_numpy(std::move(rows.degree));
  result["order"] = to_numpy(std::move(rows.order));
  result["values"] = to_numpy(std::move(rows.values), {size, 4});
  result["other_line"] = to_numpy(std::move(rows.other_line));
  result["other_offset"] = to_numpy(std::move(rows.other_offset));
  result["bad_line"] = rows.bad_line;
  result["cause"] = py::bytes(rows.cause);
  return result;
}

}  // namespace

void bind_harmonics(py::module_ module) {
  module.attr("STENCIL") = kLatticeStencil;
  module.def("synthesize", &synthesize);
  module.def("analyse", &analyse);
  module.def("interpolate", &interpolate_lattice);
  module.def("parse_rows", &parse_rows);
}

}  // namespace aerograv::bindings
