#include "aerograv/fit.hpp"

#include "aerograv/collocation.hpp"
#include "collocation/local.hpp"
#include "fitting/effort.hpp"
#include "fitting/fitted_spectrum.hpp"
#include "fitting/maximum.hpp"
#include "fitting/posterior_means.hpp"
#include "fitting/sampled_lines.hpp"
#include "fitting/scales.hpp"
#include "fitting/smoothness.hpp"
#include "fitting/withheld.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"
#include "posterior/posterior.hpp"

// The steps of Python's Collocation(base_height=0) without its searches for faults and geology.
// test_core_fit.py checks that the two agree.

namespace aerograv {
namespace {

// The Earth's mean radius, in m, which converts the reference degree to a wavenumber.
constexpr double kEarthRadius = 6371e3;

// The mean square of the differences between consecutive means.
double roughness_of(const FitData& means) {
  Values steps;
  for_each_run(means.observations.line, [&](Index first, Index end) {
    for (Index i = first + 1; i < end; ++i) steps.push_back(means.values[i] - means.values[i - 1]);
  });
  return robust_mean_square(steps);
}

WaveBand band_of(double extent, double clearance, Index reference_degree) {
  require(reference_degree >= 0, "the reference degree must not be negative");
  const double diagonal = std::max(extent, 10 * clearance);
  const double reference = (reference_degree + 0.5) / kEarthRadius;
  const double top =
      std::min(std::max(kVisibleDecay / clearance, 2 * reference), kMaxRadiansAcross / diagonal);
  return {std::min(kPi / diagonal, top / 4), reference, top};
}

CrossValidation cross_validate(const FitData& data, const Misfit& misfit, double extent,
                               double clearance, const Execution& execution) {
  const Withheld withheld(data, 1, misfit);
  Values standardised = withheld.error;
  as_mutable_vector(standardised).array() /= as_vector(withheld.variance).array().sqrt();
  const double ratio = std::sqrt(robust_mean_square(standardised));
  const double independent = sum_of(misfit.freedom(execution).second);
  const auto means = std::count(data.averaging.group.begin(), data.averaging.group.end(), 0);
  const double min_independent =
      min_independent_values(static_cast<double>(means), extent, clearance);
  return {ratio, independent, ratio <= kMaxCrossValidationRatio && independent >= min_independent};
}

// A copy of `execution` whose reported progress never falls, although loops follow one another.
Execution with_monotonic_progress(const Execution& execution) {
  if (!execution.checkpoint) return execution;
  return {execution.threads, [&execution, done = 0.0](double fraction) mutable {
            execution.checkpoint(done = std::max(done, fraction));
          }};
}

}  // namespace

struct FittedField::Implementation {
  Implementation(const SampledLines& lines, const FitSettings& settings, const Execution& execution)
      : effort(settings.tolerance) {
    const FitData means = lines.means(lines.fitted_block());
    const Index block =
        std::max(lines.solved_block(), effort.averaged ? lines.loose_tolerance_block() : 1);
    const FitData solved = block == lines.fitted_block() ? means : lines.means(block);
    box = Box::around(solved.observations.sites);
    const double variance = std::max(robust_mean_square(means.values), 1e-8);
    const double roughness = roughness_of(means);
    const WaveBand band = band_of(box.diagonal(), lines.clearance(), settings.reference_degree);
    const FittedSpectrum signal(band, variance, lines.clearance(), 0, 0);
    const NoiseModel noise_model({lines.noise_group(variance)});
    FitData data = means.subset(means.full_means());
    const FitData runs = 2 * block <= lines.fitted_block() ? lines.runs(block) : FitData();
    if (runs.size() > 0) data = data.with_runs(runs);
    const bool filtered = noise_model.groups()[0].filtered();
    data.stated.assign(data.size(),
                       (filtered ? kStopBandVariance : kInterpolationVariance) * roughness);
    const auto [values, expected] =
        estimate(data, signal, noise_model, lines.clearance(), portion(execution, 0, 1, 2));

    reach = std::max(0.15 * box.diagonal(), 15 * lines.clearance());
    const double range = box.diagonal() + 3 * reach + 30 / band.top;
    const Spectrum rule = band.nodes(signal.breaks(), range);
    spectrum = signal.weighted(rule, values);
    tail = signal.weighted(band.tail_nodes(), expected);
    const Values min_white{kMinNoiseRatio * kMinNoiseRatio * roughness * lines.fitted_block()};
    const auto noise_of = [&](const FitData& each, const Values& all) {
      const Values of_noise(all.begin() + count(signal.parameters()), all.end());
      return noise_model.covariance(each.averaging, of_noise, each.stated, Values(each.size(), 1),
                                    ~0u, min_white);
    };
    const Index size = means.size();
    posterior.emplace(ErrorModel{signal.weighted(rule, expected),
                                 {},
                                 means.observations,
                                 noise_of(means, expected),
                                 std::vector<Index>(size),
                                 Values(size, 1),
                                 SparseRows(size, 0, {}),
                                 {}},
                      effort.neighbours, false, execution);
    solve(noise_of(solved, values), solved, portion(execution, 1, 1, 2));
  }

  // The parameters at the maximum, and with the variances at their posterior means.
  std::pair<Values, Values> estimate(const FitData& data, const SignalModel& signal,
                                     const NoiseModel& noise_model, double clearance,
                                     const Execution& execution) {
    const Execution preparing = portion(execution, 0, 1, 4), checking = portion(execution, 3, 1, 4);
    const auto conditioning = data.conditioning({data.observations.start[1]},
                                                effort.conditioning(data.size()), 0, preparing);
    Values start = starts_of(signal.parameters());
    const BandedSignal banded(signal, start, 1.1 * box.diagonal(), conditioning, data.observations,
                              preparing);
    const Objective objective(data, signal, banded, noise_model, {}, {});
    append(start, starts_of(noise_model.parameters()));
    const Maximum maximum = maximise(objective, start, effort.min_gain(data.size()),
                                     kMaxOptimiserSteps, -kInfinity, portion(execution, 1, 2, 4));
    const Misfit misfit(objective, maximum.values, checking);
    check = cross_validate(data, misfit, box.diagonal(), clearance, checking);
    check.passed = check.passed && maximum.converged;
    std::vector<bool> is_variance(signal.parameters().size(), true);
    is_variance.back() = false;
    for (const NoiseModel::Key& key : noise_model.keys()) is_variance.push_back(key.aspect == kStd);
    Values expected =
        log_mean_ratios(objective, maximum.values, is_variance, portion(checking, 1, 0, 1));
    as_mutable_vector(expected) += as_vector(maximum.values).head(count(expected));
    auto value = maximum.values.begin() + count(signal.parameters());
    for (const NoiseModel::Key& key : noise_model.keys()) {
      noise[name_of(key.term, key.aspect)] = std::exp(*value++ / (key.aspect == kStd ? 2 : 1));
    }
    return {maximum.values, expected};
  }

  void solve(const Noise& solved_noise, const FitData& solved, const Execution& execution) {
    sources = solved.observations.sites;
    if (std::max(solved.observations.size(), sources.size() / 3) > kMaxDenseObservations) {
      const double rms_at_data = std::sqrt(term_magnitudes(spectrum, 2 * box.bottom).sum());
      gridding = choose_gridding(spectrum, sources, effort.gridding_error * rms_at_data);
    }
    const Collocation system(spectrum, solved.observations, solved_noise, gridding,
                             portion(execution, 0, 1, 4));
    weights = system
                  .solve(solved.values, {effort.residual, kMaxSolverIterations},
                         portion(execution, 1, 3, 4))
                  .of_sites;
  }

  // A taper that is 1 up to half the reach outside the data's box, and 0 from the reach on.
  double influence(double x, double y) const {
    const double outside = std::max({box.west - x, x - box.east, box.south - y, y - box.north});
    const double share = std::clamp(2 - 2 * outside / reach, 0.0, 1.0);
    return share * share * (3 - 2 * share);
  }

  Effort effort;
  std::optional<Posterior> posterior;
  Spectrum spectrum, tail;
  Box box{};
  /// Metres beyond the box out to which the spectrum holds.
  double reach = 0;
  Sites sources;
  Values weights;
  Gridding gridding;
  CrossValidation check{};
  std::map<std::string, double> noise;
};

FittedField::FittedField(const FlightLines& lines, const FitSettings& settings,
                         const Execution& execution)
    : implementation_(
          new Implementation(SampledLines(lines), settings, with_monotonic_progress(execution))) {}

Prediction FittedField::predict(const Places& targets, const Execution& execution) const {
  const Implementation& self = *implementation_;
  const Sites all{targets.x, targets.y, targets.height, {}, {}};
  all.check();
  const Execution steps = with_monotonic_progress(execution);
  const Index size = all.size();
  Targets wanted{all,
                 {Values(self.spectrum.weight.size(), 1)},
                 std::vector<Index>(size),
                 Values(size, 1),
                 {},
                 SparseRows(size, 0, {})};
  std::vector<Index> rows;
  for (Index i = 0; i < size; ++i) {
    require(all.z[i] >= 0, "a target lies below height 0");
    wanted.influence.push_back(self.influence(all.x[i], all.y[i]));
    if (wanted.influence[i] > 0) rows.push_back(i);
  }
  const Values values = aerograv::predict(self.spectrum, self.sources, self.weights, self.gridding,
                                          subset(all, rows), portion(steps, 0, 1, 8));
  Prediction result{Values(size), self.posterior->variances(wanted, portion(steps, 1, 6, 8))};
  for (Index i = 0; i < count(rows); ++i)
    result.value[rows[i]] = wanted.influence[rows[i]] * values[i];
  parallel_ranges(portion(steps, 7, 1, 8), size, 256, [&](Index first, Index last) {
    for (Index i = first; i < last; ++i) {
      double& deviation = result.standard_deviation[i];
      deviation = std::sqrt(deviation + term_magnitudes(self.tail, 2 * all.z[i]).sum());
    }
  });
  return result;
}

const CrossValidation& FittedField::cross_validation() const { return implementation_->check; }
const Spectrum& FittedField::spectrum() const { return implementation_->spectrum; }
const std::map<std::string, double>& FittedField::noise() const { return implementation_->noise; }

}  // namespace aerograv
