#include "posterior/posterior.hpp"

#include <pybind11/stl.h>

#include "arrays.hpp"
#include "parallel.hpp"
#include "posterior/random_waves.hpp"

namespace aerograv::bindings {

void bind_posterior(py::module_ module) {
  py::class_<ErrorModel>(module, "ErrorModel")
      .def(py::init([](const Spectrum& steady, Doubles varying, const Observations& observations,
                       const Noise& noise, Indices kind, Doubles strength,
                       const SparseRows& columns, Doubles effect_covariance) {
        return ErrorModel{steady,     copy(varying),  observations, noise,
                          copy(kind), copy(strength), columns,      copy(effect_covariance)};
      }));
  py::class_<Targets>(module, "Targets")
      .def(py::init([](const Sites& sites, const std::vector<Array<double>>& gains, Indices gain_of,
                       Doubles strength, Doubles influence, const SparseRows& effects) {
        return Targets{sites,          copy_all(gains), copy(gain_of),
                       copy(strength), copy(influence), effects};
      }));
  py::class_<Posterior>(module, "Posterior")
      .def(py::init(
          [](const ErrorModel& model, Index nearest, bool distant, const Execution& execution) {
            return without_gil(
                [&] { return std::make_unique<Posterior>(model, nearest, distant, execution); });
          }))
      .def("variances",
           [](const Posterior& self, const Targets& targets, const Execution& execution) {
             return to_numpy(without_gil([&] { return self.variances(targets, execution); }));
           })
      .def("variances_with_effects",
           [](const Posterior& self, const Targets& targets, Indices effects,
              const Execution& execution) {
             const std::vector<Index> summed = copy(effects);
             auto found = without_gil([&] { return self.variances(targets, summed, execution); });
             return py::make_tuple(to_numpy(std::move(found.variance)),
                                   to_numpy(std::move(found.with_effects)));
           })
      .def("difference_variances",
           [](const Posterior& self, const Targets& targets, const Execution& execution) {
             return to_numpy(
                 without_gil([&] { return self.difference_variances(targets, execution); }));
           })
      .def("covariance",
           [](const Posterior& self, const Targets& targets, const Execution& execution) {
             return to_square(without_gil([&] { return self.covariance(targets, execution); }));
           })
      .def("draws", [](const Posterior& self, const Targets& targets, std::uint64_t seed,
                       Index first, Index draws, const Execution& execution) {
        return to_numpy(
            without_gil([&] { return self.draws(targets, seed, first, draws, execution); }),
            {draws, targets.sites.size()});
      });
  module.def("random_rings", [](double wavenumber, double blur, Index waves, const Sites& sites,
                                std::uint64_t seed, Index draws, const Execution& execution) {
    std::vector<double> values(draws * sites.size());
    without_gil([&] {
      parallel_for(execution, draws, [&](Index d, int) {
        const RandomWaves field({{wavenumber}, {1}}, waves, RandomStream(seed).branch(d), blur);
        const std::vector<double> draw = field.at(sites, {1});
        std::copy(draw.begin(), draw.end(), values.begin() + d * sites.size());
      });
    });
    return to_numpy(std::move(values), {draws, sites.size()});
  });
}

}  // namespace aerograv::bindings
