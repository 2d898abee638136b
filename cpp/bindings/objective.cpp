#include "objective.hpp"

#include <pybind11/stl.h>

#include "fitting/maximum.hpp"
#include "fitting/posterior_means.hpp"
#include "fitting/withheld.hpp"
#include "numerics/sequences.hpp"

namespace aerograv::bindings {
namespace {

// Each row holds the start, the two bounds, and the prior's mean and standard deviation.
std::vector<Parameter> parameters_in(Doubles rows) {
  const Span<const double> flat = view(rows);
  std::vector<Parameter> parameters;
  for (Index i = 0; i + 5 <= flat.size(); i += 5) {
    parameters.push_back({flat[i], flat[i + 1], flat[i + 2], flat[i + 3], flat[i + 4]});
  }
  return parameters;
}

py::array_t<double> in_rows_of(Values values, Index width) {
  const Index rows = count(values) / width;
  return to_numpy(std::move(values), {rows, width});
}

void bind_data(py::module_& module) {
  py::class_<Conditioning, std::shared_ptr<Conditioning>>(module, "Conditioning");
  py::class_<FitData>(module, "FitData")
      .def(py::init([](const Observations& observations, const Averaging& averaging, Indices line,
                       Doubles values, Doubles stated) {
        observations.check();
        return FitData{observations, averaging, copy(line), copy(values), copy(stated)};
      }))
      .def("full_means", [](const FitData& self) { return to_numpy(self.full_means()); })
      .def("subset", [](const FitData& self, Indices rows) { return self.subset(copy(rows)); })
      .def("with_runs", &FitData::with_runs)
      .def("with_values",
           [](FitData data, Doubles values, Doubles stated) {
             data.values = copy(values), data.stated = copy(stated);
             return data;
           })
      .def("conditioning",
           [](const FitData& self, const std::vector<Index>& widths, Index neighbours,
              Index max_groups_per_level, const Execution& execution) {
             return std::const_pointer_cast<Conditioning>(without_gil([&] {
               return self.conditioning(widths, neighbours, max_groups_per_level, execution);
             }));
           });
  module.def("spread_evenly", &spread_evenly);
  module.def("runs_along", [](Indices line, Indices tick, Index block) {
    return runs_along(view(line), view(tick), block);
  });
  py::class_<SparseRows, std::shared_ptr<SparseRows>>(module, "SparseRows")
      .def(py::init([](Index rows, Index columns, Indices row, Indices column, Doubles value) {
        return SparseRows(rows, columns, {copy(row), copy(column), copy(value)});
      }));
}

void bind_banded_signal(py::module_& module) {
  module.attr("SECTORS") = kSectors;
  module.attr("DIRECTED_SHARE") = kDirectedShare;
  module.def("sector_harmonic", &sector_harmonic);
  py::class_<BandedSignal>(module, "BandedSignal")
      .def(py::init([](const SignalModel& model, Doubles start, double reach,
                       std::shared_ptr<Conditioning> conditioning, const FitData& data,
                       const Execution& execution) {
        return without_gil([&] {
          return BandedSignal(model, copy(start), reach, conditioning, data.observations,
                              execution);
        });
      }))
      .def("centres", [](const BandedSignal& self) { return to_numpy(self.centres()); })
      .def("group_numbers",
           [](const BandedSignal& self) { return to_numpy(self.conditioning()->group_numbers()); })
      .def(
          "for_observations",
          [](const BandedSignal& self, const FitData& data, const Execution& execution) {
            return without_gil([&] { return self.for_observations(data.observations, execution); });
          })
      .def("with_zones",
           [](const BandedSignal& self, Doubles middle, Doubles short_waves) {
             return self.with_zones(copy(middle), copy(short_waves));
           })
      .def("with_sectors",
           [](const BandedSignal& self, const SignalModel& model, Doubles values,
              Doubles importance, const FitData& data, const Execution& execution) {
             return without_gil([&] {
               return self.with_sectors(model, copy(values), copy(importance), data.observations,
                                        execution);
             });
           })
      .def("total_gains", [](const BandedSignal& self, const SignalModel& model, Doubles values) {
        return to_numpy(self.total_gains(model, copy(values)));
      });
}

void bind_maximum(py::module_& module) {
  py::class_<Effects>(module, "Effects")
      .def(py::init(
          [](Indices row, Indices column, Doubles value, Indices family, Doubles variances) {
            return Effects{
                {copy(row), copy(column), copy(value)}, copy(family), parameters_in(variances)};
          }));
  py::class_<SourceResponses, std::shared_ptr<SourceResponses>>(module, "SourceResponses")
      .def(py::init([](const BandedSignal& banded, const FitData& data, const Spectrum& kernel,
                       const Sites& sources, double reach, Index max_sources, bool keep,
                       const Execution& execution) {
        return without_gil([&] {
          auto responses =
              std::make_shared<SourceResponses>(banded.conditioning(), data.observations, kernel,
                                                sources, reach, max_sources, execution);
          if (keep) responses->fill_cache(execution);
          return responses;
        });
      }))
      .def_static("of_columns", [](const BandedSignal& banded, const SparseRows& fields,
                                   const Execution& execution) {
        return without_gil([&] {
          return std::make_shared<SourceResponses>(*banded.conditioning(), fields, execution);
        });
      });
  py::class_<Modulation>(module, "Modulation")
      .def(py::init([](int variation, std::shared_ptr<SparseRows> loadings, Doubles coefficients,
                       double prior_freedom, std::shared_ptr<SourceResponses> sources) {
        if (variation < 0 || variation > kSourceVariance) throw py::value_error("no variation");
        return Modulation{static_cast<Variation>(variation), std::move(loadings),
                          parameters_in(coefficients), prior_freedom, std::move(sources)};
      }));
  py::class_<Objective>(module, "Objective")
      .def(py::init([](const FitData& data, const SignalModel& signal, const BandedSignal& banded,
                       const NoiseModel& noise, const Effects& effects,
                       std::vector<Modulation> modulations, bool with_line_errors) {
             return std::make_unique<Objective>(
                 data, signal, banded, noise, effects, std::move(modulations),
                 with_line_errors ? LineErrors::kColumnsIfFew : LineErrors::kLeftOut);
           }),
           py::keep_alive<1, 2>(), py::keep_alive<1, 3>(), py::keep_alive<1, 4>(),
           py::keep_alive<1, 5>())
      .def_property_readonly("noise_terms", &Objective::noise_terms)
      .def("columns",
           [](const Objective& self) {
             SparseRows::Triplets all;
             for (Index i = 0; i < self.columns().rows(); ++i) {
               for (const auto& [column, value] : self.columns()[i]) all.add(i, column, value);
             }
             return py::make_tuple(to_numpy(std::move(all.row)), to_numpy(std::move(all.column)),
                                   to_numpy(std::move(all.value)), self.columns().columns());
           })
      .def("log_mean_ratios",
           [](const Objective& self, Doubles maximum, const std::vector<bool>& is_variance,
              const Execution& execution) {
             return to_numpy(without_gil(
                 [&] { return log_mean_ratios(self, copy(maximum), is_variance, execution); }));
           })
      .def("maximise", [](const Objective& self, Doubles start, double tolerance, Index max_steps,
                          double to_beat, const Execution& execution) {
        Maximum found = without_gil(
            [&] { return maximise(self, copy(start), tolerance, max_steps, to_beat, execution); });
        return py::make_tuple(to_numpy(std::move(found.values)), to_numpy(std::move(found.trace)),
                              found.converged);
      });
}

void bind_misfit(py::module_& module) {
  py::class_<Misfit>(module, "Misfit")
      .def(py::init([](const Objective& objective, Doubles values, const Execution& execution) {
             return without_gil(
                 [&] { return std::make_unique<Misfit>(objective, copy(values), execution); });
           }),
           py::keep_alive<1, 2>())
      .def("effects", [](const Misfit& self) { return to_numpy(self.effects()); })
      .def("effect_covariance",
           [](const Misfit& self) { return to_square(self.effect_covariance()); })
      .def("weighted",
           [](const Misfit& self, Doubles values) {
             return to_numpy(without_gil([&] { return self.weighted(view(values)); }));
           })
      .def("noise_and_signal",
           [](const Misfit& self, Doubles weights, const Execution& execution) {
             auto parts =
                 without_gil([&] { return self.noise_and_signal(copy(weights), execution); });
             return to_arrays(std::move(parts.first), std::move(parts.second));
           })
      .def("normal_matrix",
           [](const Misfit& self, const SparseRows& columns) {
             return to_square(without_gil([&] { return self.normal_matrix(columns); }));
           })
      .def("source_scores",
           [](const Misfit& self, const SourceResponses& sources, const Execution& execution) {
             auto sums = without_gil([&] { return self.source_scores(sources, execution); });
             return to_arrays(std::move(sums.first), std::move(sums.second));
           })
      .def("along_lines",
           [](const Misfit& self, Index width) {
             Misfit::AlongLines sums = without_gil([&] { return self.along_lines(width); });
             return py::make_tuple(
                 in_rows_of(std::move(sums.band), width), to_numpy(std::move(sums.onward)),
                 to_numpy(std::move(sums.level)), to_numpy(std::move(sums.drift)));
           })
      .def("value", &Misfit::value)
      .def("log_likelihood", &Misfit::log_likelihood)
      .def("scores",
           [](const Misfit& self, const Execution& execution) {
             auto result = without_gil([&] { return self.scores(execution); });
             return py::make_tuple(in_rows_of(std::move(result.first), kVariationCount),
                                   in_rows_of(std::move(result.second), kGeologyMaps));
           })
      .def("freedom",
           [](const Misfit& self, const Execution& execution) {
             auto result = without_gil([&] { return self.freedom(execution); });
             return py::make_tuple(in_rows_of(std::move(result.first), kVariationCount),
                                   to_numpy(std::move(result.second)));
           })
      .def("withheld", [](const Misfit& self, const FitData& data, Index data_sets) {
        Withheld result = without_gil([&] { return Withheld(data, data_sets, self); });
        return to_arrays(std::move(result.observations), std::move(result.error),
                         std::move(result.variance));
      });
}

}  // namespace

py::array_t<double> as_rows(const std::vector<Parameter>& parameters) {
  Values flat;
  for (const Parameter& each : parameters) {
    flat.insert(flat.end(), {each.start, each.low, each.high});
  }
  return in_rows_of(std::move(flat), 3);
}

void bind_objective(py::module_& module) {
  bind_data(module);
  bind_banded_signal(module);
  bind_maximum(module);
  bind_misfit(module);
}

}  // namespace aerograv::bindings
