#include <pybind11/functional.h>
#include <pybind11/stl.h>

#include "aerograv/fit.hpp"
#include "arrays.hpp"
#include "fitting/effort.hpp"
#include "fitting/fitted_spectrum.hpp"
#include "fitting/line_means.hpp"
#include "fitting/line_spread.hpp"
#include "fitting/posterior.hpp"
#include "fitting/scales.hpp"

namespace aerograv::bindings {
namespace {

// It may be called, copied and destroyed without the GIL.
using ArrayFunction = std::function<Array<double>(Array<double>)>;

Curve as_curve(const ArrayFunction& function) {
  if (!function) return {};
  return [function](const Values& arguments) {
    const py::gil_scoped_acquire gil;
    return copy(function(to_numpy(arguments)));
  };
}

py::array_t<double> as_rows(const std::vector<Parameter>& parameters) {
  Values flat;
  for (const Parameter& each : parameters)
    flat.insert(flat.end(), {each.start, each.low, each.high});
  return to_numpy(std::move(flat), {count(parameters), 3});
}

py::tuple as_arrays(Spectrum rule) {
  return py::make_tuple(to_numpy(std::move(rule.wavenumber)), to_numpy(std::move(rule.weight)));
}

void bind_spectra(py::module_& module) {
  module.def("typical_power", py::vectorize(&typical_power));
  py::class_<WaveBand>(module, "Band")
      .def(py::init<double, double, double, bool, bool, double, int>())
      .def_property_readonly("has_step", &WaveBand::has_step)
      .def("above_reference", py::vectorize(&WaveBand::above_reference))
      .def("window", py::vectorize(&WaveBand::window))
      .def("nodes", [](const WaveBand& band, Doubles breaks,
                       double reach) { return as_arrays(band.nodes(copy(breaks), reach)); })
      .def("tail_nodes", [](const WaveBand& band) { return as_arrays(band.tail_nodes()); });
  py::class_<SignalModel>(module, "SignalModel")
      .def("parameters", [](const SignalModel& self) { return as_rows(self.parameters()); })
      .def("breaks", [](const SignalModel& self) { return to_numpy(self.breaks()); })
      .def("density", [](const SignalModel& self, Doubles k, Doubles values) {
        if (values.size() != count(self.parameters())) throw py::value_error("wrong parameters");
        return to_numpy(self.density(copy(k), copy(values)));
      });
  py::class_<GivenSpectrum, SignalModel>(module, "GivenSpectrum")
      .def(py::init([](const WaveBand& band, Doubles breaks, const ArrayFunction& density) {
        return std::make_unique<GivenSpectrum>(band, copy(breaks), as_curve(density));
      }));
  py::class_<ForsbergSpectrum, SignalModel>(module, "ForsbergSpectrum")
      .def(py::init<WaveBand, double, double, std::array<std::optional<double>, 3>>());
  py::class_<BuriedSpectrum, SignalModel>(module, "BuriedSpectrum")
      .def(py::init<WaveBand, double, double, double>());
  py::class_<FittedSpectrum, SignalModel>(module, "FittedSpectrum")
      .def(py::init([](const WaveBand& band, double variance, double clearance, Doubles breaks,
                       const ArrayFunction& known, bool spans_reference) {
        return std::make_unique<FittedSpectrum>(
            band, variance, clearance, KnownErrors{copy(breaks), as_curve(known), spans_reference});
      }))
      .def("knots", [](const FittedSpectrum& self) { return to_numpy(self.knots()); })
      .def("values_from", [](const FittedSpectrum& self, const ArrayFunction& density) {
        return to_numpy(self.values_from(as_curve(density)));
      });
}

py::list keys_of(const NoiseModel& model) {
  py::list keys;
  for (const NoiseModel::Key& key : model.keys()) {
    keys.append(py::make_tuple(key.group, kTermNames[key.term], kAspectNames[key.aspect]));
  }
  return keys;
}

void bind_noise_model(py::module_& module) {
  module.attr("TERMS") = py::tuple(py::cast(kTermNames));
  py::class_<NoiseGroup>(module, "NoiseGroup")
      .def(py::init([](double step, double speed, Index longest, Doubles filter_weights,
                       double usual_noise, double variance, bool lines_meet,
                       const std::map<std::string, double>& given, const ArrayFunction& known,
                       double suggested_period) {
        return NoiseGroup{step,     speed,      longest, copy(filter_weights), usual_noise,
                          variance, lines_meet, given,   as_curve(known),      suggested_period};
      }))
      .def_property_readonly("least_variance", &NoiseGroup::least_variance);
  py::class_<Averaging>(module, "Averaging")
      .def(py::init(
          [](const std::vector<Index>& block, Indices group, Doubles samples, Doubles hours) {
            return Averaging{block, copy(group), copy(samples), copy(hours)};
          }));
  py::class_<NoiseModel>(module, "NoiseModel")
      .def(py::init<std::vector<NoiseGroup>>())
      .def("keys", &keys_of)
      .def("parameters", [](const NoiseModel& self) { return as_rows(self.parameters()); })
      .def("covariance", [](const NoiseModel& self, const Averaging& averaging, Doubles values,
                            Doubles stated, Doubles gain, unsigned terms, const Values& least) {
        Noise noise =
            self.covariance(averaging, view(values), copy(stated), copy(gain), terms, least);
        return py::make_tuple(to_numpy(std::move(noise.diagonal)), to_list(std::move(noise.by_lag)),
                              to_numpy(std::move(noise.slope)));
      });
}

void bind_lines(py::module_& module) {
  py::class_<LineSpread>(module, "LineSpread")
      .def(py::init<double, double, double>())
      .def("lines_meet", &LineSpread::lines_meet);
  module.def("line_spread", [](Doubles x, Doubles y, Indices line, Doubles values, Indices rows,
                               double step) {
    const LineSpread spread = released([&] {
      return LineSpread::of(view(x), view(y), view(line), view(values), view(rows), step);
    });
    return py::make_tuple(spread.apart, spread.closest, spread.correlation);
  });
  module.def("line_means", [](Indices line, Indices tick, Doubles share, Index block,
                              Doubles filter_weights) {
    LineMeans means = released([&] {
      return line_means({view(line), view(tick)}, view(share), block, view(filter_weights));
    });
    const Index size = count(means.first_knot);
    return py::make_tuple(to_numpy(std::move(means.knots.line)),
                          to_numpy(std::move(means.knots.tick)),
                          to_numpy(std::move(means.first_knot)),
                          to_numpy(std::move(means.weight), {size, means.width}));
  });
  module.def("at_knots", [](Indices line, Indices tick, Doubles values, Indices knot_line,
                            Doubles knot_tick, bool straight_on) {
    return to_numpy(at_knots({view(line), view(tick)}, view(values),
                             {copy(knot_line), copy(knot_tick)}, straight_on));
  });
}

void bind_patches(py::module_& module) {
  module.attr("PATCH_SIZE") = kPatchSize;
  module.attr("FIRST_PATCHES") = kFirstPatches;
  module.def("lay_out", [](const Observations& observations, const Averaging& averaging,
                           const Draw& draw) {
    Layout layout = released([&] { return lay_out(observations, averaging, draw); });
    return py::make_tuple(to_list(std::move(layout.tiling)), to_list(std::move(layout.thinned)));
  });
  module.def("spread_evenly", &spread_evenly);
  module.def("thinned_for", &thinned_for);
  module.def("runs_along", [](Indices line) { return to_list(runs_along(view(line))); });
  py::class_<Patches>(module, "Patches")
      .def(py::init([](const Observations& observations, const Averaging& averaging, Doubles values,
                       Doubles stated, Doubles gain, const std::vector<Array<Index>>& blocks,
                       Doubles scales) {
        return Patches{observations, averaging,        copy(values), copy(stated),
                       copy(gain),   copy_all(blocks), copy(scales)};
      }));
  module.def(
      "patch_terms", [](const SignalModel& signal, const NoiseModel& noise, Doubles values,
                        const Patches& patches, bool with_inverses, const Execution& execution) {
        Likelihood sum = released([&] {
          return patch_terms({signal, noise}, copy(values), patches, with_inverses, execution);
        });
        const py::ssize_t size = count(sum.weight);
        return py::make_tuple(to_numpy(std::move(sum.weight)), to_numpy(std::move(sum.signal)),
                              to_numpy(std::move(sum.leverage)),
                              to_numpy(std::move(sum.precision), {size, kPrecisionBand}),
                              to_numpy(std::move(sum.withheld_error)),
                              to_numpy(std::move(sum.withheld_variance)),
                              to_squares(std::move(sum.inverses)));
      });
  module.def(
      "patch_inverses", [](const SignalModel& signal, const NoiseModel& noise, Doubles values,
                           const Patches& patches, const Execution& execution) {
        return to_squares(released(
            [&] { return patch_inverses({signal, noise}, copy(values), patches, execution); }));
      });
}

py::tuple as_tuple(Summit summit) {
  return py::make_tuple(to_numpy(std::move(summit.values)), to_square(std::move(summit.precision)),
                        summit.evidence);
}

void bind_posterior(py::module_& module) {
  py::class_<Sample>(module, "Sample").def(py::init<std::vector<Patches>, Index>());
  module.def("climb",
             [](const SignalModel& signal, const NoiseModel& noise, Doubles start,
                const Sample& sample, Index steps, double tolerance, const Execution& execution) {
               return as_tuple(released([&] {
                 return climb({signal, noise}, copy(start), sample, steps, tolerance, execution);
               }));
             });
  module.def("first_climb",
             [](const SignalModel& signal, const NoiseModel& noise, Doubles start,
                const Sample& sample, Index rivals_up_to, const Execution& execution) {
               return as_tuple(released([&] {
                 return first_climb({signal, noise}, copy(start), sample, rivals_up_to, execution);
               }));
             });
  module.attr("TOLERANCE") = FitSettings().tolerance;
  module.def("effort", [](double tolerance) {
    const Effort own(tolerance);
    return py::make_tuple(own.slack, own.patches, own.least_gain, own.averaged, own.gridding_error,
                          own.residual, own.neighbours, own.rounds);
  });
}

void bind_scales(py::module_& module) {
  module.attr("VISIBLE_DECAY") = kVisibleDecay;
  module.attr("MOST_RADIANS") = kMostRadians;
  module.attr("LEAST_CLEARANCE") = kLeastClearance;
  module.attr("LEAST_NOISE") = kLeastNoise;
  module.attr("INTERPOLATION_VARIANCE") = kInterpolationVariance;
  module.attr("LARGEST_DENSE") = kLargestDense;
  module.attr("MOST_ITERATIONS") = kMostIterations;
  module.attr("MOST_RATIO") = kMostRatio;
  module.def("fitted_mean_length", &fitted_mean_length);
  module.def("solved_mean_length", &solved_mean_length);
  module.def("parameter_factor", &parameter_factor);
  module.def("least_independent_values", &least_independent_values);
}

void bind_fitted_field(py::module_& module) {
  py::class_<FittedField>(module, "FittedField")
      .def(py::init([](Doubles x, Doubles y, Doubles height, Indices line, Doubles time,
                       Doubles residual, Doubles filter, const Execution& execution) {
        const FlightLines lines{
            {copy(x), copy(y), copy(height)}, copy(line), copy(time), copy(residual), copy(filter)};
        return released([&] { return FittedField(lines, {}, execution); });
      }))
      .def("noise", &FittedField::noise)
      .def("predict", [](const FittedField& self, Doubles x, Doubles y, Doubles height,
                         const Execution& execution) {
        Prediction result =
            released([&] { return self.predict({copy(x), copy(y), copy(height)}, execution); });
        return py::make_tuple(to_numpy(std::move(result.value)),
                              to_numpy(std::move(result.standard_deviation)));
      });
}

}  // namespace

void bind_fitting(py::module_ module) {
  bind_spectra(module);
  bind_noise_model(module);
  bind_lines(module);
  bind_patches(module);
  bind_posterior(module);
  bind_scales(module);
  bind_fitted_field(module);
}

}  // namespace aerograv::bindings
