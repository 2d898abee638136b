#include <pybind11/functional.h>
#include <pybind11/stl.h>

#include "aerograv/fit.hpp"
#include "arrays.hpp"
#include "fitting/effort.hpp"
#include "fitting/fitted_spectrum.hpp"
#include "fitting/line_means.hpp"
#include "fitting/line_spread.hpp"
#include "fitting/noise_model.hpp"
#include "fitting/scales.hpp"
#include "fitting/smoothness.hpp"
#include "objective.hpp"

namespace aerograv::bindings {
namespace {

// pybind11 lets such a wrapper of a Python function be called, copied and destroyed without the
// GIL.
using ArrayFunction = std::function<Array<double>(Array<double>)>;

Curve as_curve(const ArrayFunction& function) {
  if (!function) return {};
  return [function](const Values& arguments) {
    const py::gil_scoped_acquire gil;
    return copy(function(to_numpy(arguments)));
  };
}

py::tuple as_arrays(Spectrum rule) {
  return to_arrays(std::move(rule.wavenumber), std::move(rule.weight));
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
  module.def("geology_power", &geology_power);
  module.def("default_model_errors", py::vectorize(&default_model_errors));
  py::class_<FittedSpectrum, SignalModel>(module, "FittedSpectrum")
      .def(py::init([](const WaveBand& band, double variance, double clearance, double nearest,
                       double farthest, Doubles breaks, const ArrayFunction& known,
                       bool spans_reference, Doubles error_wavenumbers, Doubles error_powers) {
        return std::make_unique<FittedSpectrum>(
            band, variance, clearance, nearest, farthest,
            KnownErrors{copy(breaks), as_curve(known), spans_reference},
            ErrorCurve{copy(error_wavenumbers), copy(error_powers)});
      }))
      .def("knots", [](const FittedSpectrum& self) { return to_numpy(self.knots()); });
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
      .def_property_readonly("min_variance", &NoiseGroup::min_variance);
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
                            Doubles stated, Doubles gain, unsigned terms, const Values& min_white) {
        Noise noise =
            self.covariance(averaging, view(values), copy(stated), copy(gain), terms, min_white);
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
    const LineSpread spread = without_gil([&] {
      return LineSpread::of(view(x), view(y), view(line), view(values), view(rows), step);
    });
    return py::make_tuple(spread.apart, spread.closest, spread.correlation);
  });
  module.def("max_lossless_block", [](Doubles values, Indices line, Indices tick) {
    return without_gil([&] { return max_lossless_block({view(line), view(tick)}, view(values)); });
  });
  module.def("line_means", [](Indices line, Indices tick, Doubles share, Index block,
                              Doubles filter_weights) {
    LineMeans means = without_gil([&] {
      return line_means({view(line), view(tick)}, view(share), block, view(filter_weights));
    });
    const Index size = count(means.first_knot);
    return py::make_tuple(to_numpy(std::move(means.knots.line)),
                          to_numpy(std::move(means.knots.tick)),
                          to_numpy(std::move(means.first_knot)),
                          to_numpy(std::move(means.weight), {size, means.width}));
  });
  module.def("at_knots", [](Indices line, Indices tick, Doubles values, Indices knot_line,
                            Doubles knot_tick, bool extrapolate) {
    return to_numpy(at_knots({view(line), view(tick)}, view(values),
                             {copy(knot_line), copy(knot_tick)}, extrapolate));
  });
}

void bind_scales(py::module_& module) {
  module.attr("TOLERANCE") = FitSettings().tolerance;
  py::class_<Effort>(module, "Effort")
      .def(py::init<double>())
      .def_readonly("relative_tolerance", &Effort::relative_tolerance)
      .def_readonly("averaged", &Effort::averaged)
      .def_readonly("gridding_error", &Effort::gridding_error)
      .def_readonly("residual", &Effort::residual)
      .def_readonly("neighbours", &Effort::neighbours)
      .def("conditioning", &Effort::conditioning)
      .def("min_gain", &Effort::min_gain);
  module.attr("MAX_OPTIMISER_STEPS") = kMaxOptimiserSteps;
  module.attr("VISIBLE_DECAY") = kVisibleDecay;
  module.attr("MAX_RADIANS_ACROSS") = kMaxRadiansAcross;
  module.attr("MIN_CLEARANCE_M") = kMinClearance;
  module.attr("MIN_NOISE_RATIO") = kMinNoiseRatio;
  module.attr("STOP_BAND_VARIANCE") = kStopBandVariance;
  module.attr("INTERPOLATION_VARIANCE") = kInterpolationVariance;
  module.attr("MAX_DENSE_OBSERVATIONS") = kMaxDenseObservations;
  module.attr("MAX_SOLVER_ITERATIONS") = kMaxSolverIterations;
  module.attr("MAX_CROSS_VALIDATION_RATIO") = kMaxCrossValidationRatio;
  module.def("fitted_mean_length", &fitted_mean_length);
  module.def("solved_mean_length", &solved_mean_length);
  module.def("min_independent_values", &min_independent_values);
}

void bind_fitted_field(py::module_& module) {
  py::class_<FittedField>(module, "FittedField")
      .def(py::init([](Doubles x, Doubles y, Doubles height, Indices line, Doubles time,
                       Doubles residual, Doubles filter, const Execution& execution) {
        const FlightLines lines{
            {copy(x), copy(y), copy(height)}, copy(line), copy(time), copy(residual), copy(filter)};
        return without_gil([&] { return FittedField(lines, {}, execution); });
      }))
      .def("noise", &FittedField::noise)
      .def("predict", [](const FittedField& self, Doubles x, Doubles y, Doubles height,
                         const Execution& execution) {
        Prediction result =
            without_gil([&] { return self.predict({copy(x), copy(y), copy(height)}, execution); });
        return to_arrays(std::move(result.value), std::move(result.standard_deviation));
      });
}

}  // namespace

void bind_fitting(py::module_ module) {
  bind_spectra(module);
  bind_noise_model(module);
  bind_lines(module);
  bind_objective(module);
  bind_scales(module);
  bind_fitted_field(module);
}

}  // namespace aerograv::bindings
