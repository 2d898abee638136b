#include <random>

#include "aerograv/fit.hpp"
#include "check.hpp"
#include "fitting/fitted_spectrum.hpp"
#include "fitting/line_means.hpp"
#include "fitting/maximum.hpp"
#include "fitting/misfit.hpp"
#include "fitting/noise_model.hpp"
#include "fitting/sampled_lines.hpp"
#include "fitting/smoothness.hpp"
#include "numerics/sequences.hpp"

using namespace aerograv;

namespace {

// The step of the central differences, in the logarithm of a parameter.
constexpr double kDifferenceStep = 1e-5;

Values shifted(Values values, Index p, double by) {
  values[p] += by;
  return values;
}

void the_spectrums_prior_has_its_gradient() {
  const FittedSpectrum model({5e-6, 6e-5, 2e-3, false, true}, 50, 3000, 1000, 9000);
  Values values = starts_of(model.parameters());
  for (Index p = 0; p < count(values); ++p) values[p] += 2 * std::sin(3.0 * p);
  values.back() = 1.4;  // the depth
  const auto prior = [&](const Values& at) {
    LogDensity density(count(at));
    model.add_prior(at, density);
    return density;
  };
  for (Index p = 0; p < count(values); ++p) {
    const double rise = prior(shifted(values, p, kDifferenceStep)).value -
                        prior(shifted(values, p, -kDifferenceStep)).value;
    CHECK_NEAR(prior(values).gradient[p], rise / (2 * kDifferenceStep), 1e-5);
  }
}

// The covariance of two errors `lag` steps apart, with the drift of the first two observations.
double covariance_at_lag(const Noise& noise, Index lag) {
  double sum = noise.slope.empty() ? 0 : noise.slope[0] * noise.slope[1];
  if (lag == 0 && !noise.diagonal.empty()) sum += noise.diagonal[0];
  return noise.by_lag.empty() ? sum : sum + noise.by_lag[0][lag];
}

void the_noise_has_its_derivatives() {
  const NoiseModel model({{2, 80, 50, {0.25, 0.5, 0.25}, 1, 30, true, {}, {}, 37}});
  const Averaging averaging{{3}, {0, 0}, {3, 3}, {0.5, 0.25}};
  const Values values = starts_of(model.parameters()), gain{1, 1};
  const NoiseDerivatives derivatives = model.derivatives(averaging, values, ~0u)[0];
  CHECK(derivatives.size == 15);
  for (Index p = 0; p < count(values); ++p) {
    for (const Index lag : {0, 1, 7, 49}) {
      const auto at = [&](double by) {
        const Values moved = shifted(values, p, by);
        return covariance_at_lag(model.covariance(averaging, moved, {0, 0}, gain), lag);
      };
      const double drift = p == derivatives.drift ? std::exp(values[p]) * 0.5 * 0.25 : 0;
      const double white = lag == 0 ? derivatives.white[p] / 3 : 0;
      CHECK_NEAR(derivatives.by_lag[lag * derivatives.size + p] + white + drift,
                 (at(kDifferenceStep) - at(-kDifferenceStep)) / (2 * kDifferenceStep), 1e-7);
    }
  }
}

void filtered_white_noise_has_the_filters_autocorrelation() {
  NoiseGroup group{1, 80, 9, {0.25, 0.5, 0.25}, 1, 30, true};
  group.given["white_std"] = 2;
  const NoiseModel model({group});
  const Values values = starts_of(model.parameters());
  const Noise noise = model.covariance({{2}, {0}, {2}, {0}}, values, {0}, {1}, 1u << kWhite);
  const Values expected{20, 15, 6, 1, 0};  // of 1, 3, 3, 1
  for (Index lag = 0; lag < 5; ++lag)
    CHECK_NEAR(noise.by_lag[0][lag], 4 * expected[lag] / 64, 1e-12);
}

void means_along_lines_are_exact_for_a_cubic() {
  const std::vector<Index> line{4, 4, 4, 4, 4, 9, 9}, tick{0, 1, 2, 3, 9, 0, 1};
  const Values share{1, 1, 0.5, 1, 1, 1, 1}, filter{0.25, 0.5, 0.25};
  const auto cubic = [](double t) { return t * t * t - 4 * t; };
  const auto seen = [&](double t) { return (cubic(t - 1) + 2 * cubic(t) + cubic(t + 1)) / 4; };
  const LineMeans means = line_means({line, tick}, share, 3, filter);
  const Values expected{(seen(0) + seen(1) + seen(2) / 2) / 2.5, seen(3), seen(9),
                        (seen(0) + seen(1)) / 2};
  CHECK(means.first_knot.size() == expected.size());
  for (Index i = 0; i < count(expected); ++i) {
    double sum = 0;
    for (Index e = 0; e < means.width; ++e) {
      sum += means.weight[i * means.width + e] * cubic(means.knots.tick[means.first_knot[i] + e]);
    }
    CHECK_NEAR(sum, expected[i], 1e-9);
  }
}

// One harmonic wave, of 9 mGal at the flight height of 3000 m.
double true_field(double x, double y, double height) {
  const double k = std::hypot(1 / 4e3, 1 / 5e3);
  return 9 * std::sin(x / 4e3) * std::cos(y / 5e3) * std::exp(k * (3000 - height));
}

FlightLines small_survey() {
  std::mt19937 random(3);
  FlightLines lines;
  for (Index i = 0; i < 6 * 24; ++i) {
    const double x = 1500.0 * (i % 24), y = 4000.0 * (i / 24);
    lines.places.x.push_back(x);
    lines.places.y.push_back(y);
    lines.places.height.push_back(3000);
    lines.line.push_back(i / 24);
    lines.time.push_back(x / 100);
    lines.residual.push_back(true_field(x, y, 3000) + 2e-10 * random());
  }
  return lines;
}

void a_directed_spectrum_has_the_prior_of_its_total_and_is_maximised() {
  const SampledLines lines(small_survey());
  const FitData data = lines.means(1);
  const FittedSpectrum signal({8e-5, 0, 2e-3, false, false}, 20, 3000, 1000, 9000);
  const NoiseModel noise({lines.noise_group(20)});
  Values start = starts_of(signal.parameters());
  const BandedSignal isotropic(signal, start, 5e4, data.conditioning({1}, 20, 0, {}),
                               data.observations, {});
  const Values half(isotropic.centres().size(), 0.5);
  const BandedSignal directed =
      isotropic.with_zones(half, half).with_sectors(signal, start, half, data.observations, {});
  const Objective plain(data, signal, isotropic, noise, {}, {}),
      split(data, signal, directed, noise, {}, {});
  for (const Parameter& each : noise.parameters()) start.push_back(each.start);

  // All bands vary and count alike, so the directed share follows the geometric mean of the bands'
  // factors. Here one knot is raised by a factor of e^2.
  const Index knots = count(signal.knots()), raised = 5;
  Values total = start;
  for (Index p = 0; p < knots; ++p) {
    total[p] += std::log(kDirectedShare * std::exp(2.0 / knots) +
                         (1 - kDirectedShare) * std::exp(p == raised ? 2 : 0));
  }
  CHECK_NEAR(split.global_prior(shifted(start, raised, 2)).value, plain.global_prior(total).value,
             1e-9);

  const Maximum maximum = maximise(split, start, 0.03, 100, -kInfinity, {});
  CHECK(maximum.converged && maximum.trace.size() > 2);
  const auto objective_at = [&](const Values& values) {
    return Misfit(split, within_bounds(split.parameters(), values), {}).value();
  };
  CHECK_NEAR(objective_at(maximum.values), maximum.trace.back(), 1e-9);
  for (Index p = 0; p < count(start); ++p) {
    for (const double step : {-0.3, 0.3}) {
      CHECK(objective_at(shifted(maximum.values, p, step)) < maximum.trace.back() + 0.1);
    }
    const double rise = split.global_prior(shifted(maximum.values, p, kDifferenceStep)).value -
                        split.global_prior(shifted(maximum.values, p, -kDifferenceStep)).value;
    CHECK_NEAR(split.global_prior(maximum.values).gradient[p], rise / (2 * kDifferenceStep), 1e-3);
  }
}

void means_are_as_long_as_the_values_are_smooth() {
  const std::vector<Index> line(4000, 0), tick = index_range(4000);
  const auto block_for = [&](double period) {
    std::mt19937 random(1);
    Values values;
    for (const Index i : tick)
      values.push_back(9 * std::sin(6.283 * i / period) + 2e-10 * random());
    return max_lossless_block({line, tick}, values);
  };
  for (const double period : {50.0, 400.0}) {
    CHECK(block_for(period) > period / 12 && block_for(period) < period / 4);
  }
}

const Places kGround{{15e3, 20e3, 9e6}, {8e3, 11e3, 0}, {0, 500, 0}};

void a_fit_reports_rising_progress_and_ignores_the_threads() {
  double done = 0;
  const Execution reporting{2, [&done](double fraction) {
                              CHECK(fraction >= done && fraction <= 1);
                              done = fraction;
                            }};
  const FittedField fitted(small_survey(), {0.1}, reporting);
  CHECK(done > 0.5);
  const Prediction one = fitted.predict(kGround, {2, {}});
  const Prediction other = FittedField(small_survey(), {0.1}, {1, {}}).predict(kGround, {1, {}});
  CHECK(one.value == other.value && one.standard_deviation == other.standard_deviation);
  for (Index i = 0; i < 2; ++i) {
    CHECK_NEAR(one.value[i], true_field(kGround.x[i], kGround.y[i], kGround.height[i]),
               3 * one.standard_deviation[i]);
  }
  // Far from the data, nothing is known.
  CHECK(one.value[2] == 0 && one.standard_deviation[2] > 3 * one.standard_deviation[0]);
  CHECK(throws<std::invalid_argument>([&] { fitted.predict({{0}, {0}, {-1}}); }));
}

void a_fit_can_be_cancelled_and_refuses_bad_lines() {
  struct Cancelled {};
  const Execution cancelling{2, [](double) { throw Cancelled(); }};
  CHECK(throws<Cancelled>([&] { FittedField(small_survey(), {}, cancelling); }));
  const auto refuses = [](void (*spoil)(FlightLines&)) {
    FlightLines lines = small_survey();
    spoil(lines);
    return throws<std::invalid_argument>([&] { FittedField{lines}; });
  };
  CHECK(refuses([](FlightLines& lines) { lines = {}; }));
  CHECK(refuses([](FlightLines& lines) { lines.time.pop_back(); }));
  CHECK(refuses([](FlightLines& lines) { lines.residual[5] = std::nan(""); }));
  CHECK(refuses([](FlightLines& lines) { lines.places.height[5] = -1; }));
  CHECK(refuses([](FlightLines& lines) { lines.time.assign(lines.time.size(), 0); }));
  CHECK(refuses([](FlightLines& lines) { lines.time[5] = 1e12; }));
  CHECK(refuses([](FlightLines& lines) { lines.filter = {0.5, 0.5}; }));
  CHECK(throws<std::invalid_argument>([] { FittedField(small_survey(), {0.5}); }));
}

}  // namespace

int main() {
  the_spectrums_prior_has_its_gradient();
  the_noise_has_its_derivatives();
  filtered_white_noise_has_the_filters_autocorrelation();
  means_along_lines_are_exact_for_a_cubic();
  a_directed_spectrum_has_the_prior_of_its_total_and_is_maximised();
  means_are_as_long_as_the_values_are_smooth();
  a_fit_reports_rising_progress_and_ignores_the_threads();
  a_fit_can_be_cancelled_and_refuses_bad_lines();
}
