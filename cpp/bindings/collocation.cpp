#include "aerograv/collocation.hpp"

#include <pybind11/stl.h>

#include "aerograv/likelihood.hpp"
#include "aerograv/line_noise.hpp"
#include "arrays.hpp"
#include "likelihood/sparse_rows.hpp"

namespace aerograv::bindings {
namespace {

std::vector<Functional> functionals_in(Doubles rows) {
  const Span<const double> flat = view(rows);
  std::vector<Functional> functionals;
  for (Index i = 0; i + 5 <= flat.size(); i += 5) {
    functionals.push_back({static_cast<int>(flat[i]), static_cast<int>(flat[i + 1]), flat[i + 2],
                           flat[i + 3], flat[i + 4]});
  }
  return functionals;
}

void bind_values(py::module_& module) {
  py::class_<Spectrum>(module, "Spectrum").def(py::init([](Doubles wavenumber, Doubles weight) {
    return Spectrum{copy(wavenumber), copy(weight)};
  }));
  py::class_<Sites>(module, "Sites")
      .def(py::init([](Doubles x, Doubles y, Doubles z, Doubles scale, Doubles features,
                       Doubles functionals) {
        return Sites{copy(x),
                     copy(y),
                     copy(z),
                     copy(scale),
                     copy(features),
                     features.shape(1),
                     functionals_in(functionals)};
      }));
  py::class_<Observations>(module, "Observations")
      .def(py::init([](const Sites& sites, Indices start, Indices site, Doubles weight,
                       Indices line, Indices tick, Indices group) {
        return Observations{sites,      copy(start), copy(site), copy(weight),
                            copy(line), copy(tick),  copy(group)};
      }));
  py::class_<Noise>(module, "Noise")
      .def(py::init([](Doubles diagonal, const std::vector<Array<double>>& by_lag, Doubles slope,
                       Doubles gain, std::shared_ptr<SparseRows> shared) {
        return Noise{copy(diagonal), copy_all(by_lag), copy(slope), copy(gain), std::move(shared)};
      }));
  module.def("quadrature", [](Doubles breaks, double range) {
    Spectrum rule = quadrature(view(breaks), range);
    return to_arrays(std::move(rule.wavenumber), std::move(rule.weight));
  });
}

void bind_solution(py::module_& module) {
  module.def("choose_gridding",
             [](const Spectrum& spectrum, const Sites& sites, double tolerance, double most_nodes) {
               const Gridding gridding = choose_gridding(spectrum, sites, tolerance, most_nodes);
               return std::pair(gridding.cell, gridding.levels);
             });
  py::class_<Collocation>(module, "System")
      .def(py::init([](const Spectrum& spectrum, const Observations& observations,
                       const Noise& noise, double cell, Index levels, const Execution& execution) {
        return without_gil([&] {
          return std::make_unique<Collocation>(spectrum, observations, noise,
                                               Gridding{cell, levels}, execution);
        });
      }))
      .def("solve",
           [](const Collocation& system, Doubles values, double tolerance, Index max_iterations,
              const Execution& execution) {
             Weights weights = without_gil([&] {
               return system.solve(view(values), {tolerance, max_iterations}, execution);
             });
             return py::make_tuple(to_numpy(std::move(weights.of_observations)),
                                   to_numpy(std::move(weights.of_sites)), weights.iterations);
           })
      .def(
          "multiply",
          [](const Collocation& system, Doubles weights, const Execution& execution) {
            return to_numpy(without_gil([&] { return system.multiply(view(weights), execution); }));
          })
      .def("precondition", [](const Collocation& system, Doubles values,
                              const Execution& execution) {
        return to_numpy(without_gil([&] { return system.precondition(view(values), execution); }));
      });
  module.def("predict",
             [](const Spectrum& spectrum, const Sites& sites, Doubles weights, double cell,
                Index levels, const Sites& targets, const Execution& execution) {
               return to_numpy(without_gil([&] {
                 return predict(spectrum, sites, view(weights), {cell, levels}, targets, execution);
               }));
             });
}

void bind_noise(py::module_& module) {
  module.def("multiply_noise", [](const Observations& observations, const Noise& noise,
                                  Doubles weights, const Execution& execution) {
    return to_numpy(
        without_gil([&] { return multiply_noise(observations, noise, view(weights), execution); }));
  });
  module.def("correlate_along_lines", [](Doubles covariance, Doubles white, Indices line_edges,
                                         const Execution& execution) {
    return to_numpy(without_gil([&] {
      return correlate_along_lines(view(covariance), view(white), view(line_edges), execution);
    }));
  });
}

}  // namespace

void bind_collocation(py::module_ module) {
  bind_values(module);
  bind_solution(module);
  bind_noise(module);
  module.def("partition", [](const Observations& observations, Indices members, Index largest) {
    return to_list(partition(observations, copy(members), largest));
  });
}

}  // namespace aerograv::bindings
