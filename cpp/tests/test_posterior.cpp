#include <cmath>

#include "aerograv/collocation.hpp"
#include "check.hpp"
#include "numerics/sequences.hpp"
#include "posterior/posterior.hpp"

using namespace aerograv;

namespace {

constexpr double kDepth = 4000;         // of the masses, in m
constexpr double kSpacing = 2000;       // between lines and between samples, in m
constexpr double kStrength = 6;         // the factor on the variance of the signal's varying part
constexpr Index kSide = 20;             // lines, and samples on each
constexpr Index kSize = kSide * kSide;  // observations

Spectrum buried_masses(double variance) {
  const std::vector<double> breaks{0, 1 / kDepth, 6 / kDepth, 15 / kDepth};
  Spectrum spectrum = quadrature(breaks, 7e4);
  for (Index i = 0; i < count(spectrum.weight); ++i) {
    const double k = spectrum.wavenumber[i];
    spectrum.weight[i] *= variance * kDepth * kDepth * k * std::exp(-k * kDepth);
  }
  return spectrum;
}

// Lines with biases. Both parts of the signal have one spectrum, so a strength only scales it.
ErrorModel lines_with_biases() {
  Sites sites;
  std::vector<Index> line, tick;
  for (Index i = 0; i < kSize; ++i) {
    line.push_back(i / kSide), tick.push_back(i % kSide);
    sites.x.push_back(kSpacing * tick[i]), sites.y.push_back(kSpacing * line[i]);
    sites.z.push_back(1500);
  }
  return {buried_masses(1),
          buried_masses(1).weight,
          Observations::at(sites, line, tick),
          {std::vector<double>(kSize, 0.05), {std::vector<double>(kSide, 0.02)}, {}},
          std::vector<Index>(kSize),
          std::vector<double>(kSize, kStrength),
          SparseRows(kSize, 0, {}),
          {}};
}

Targets two_targets(const ErrorModel& model) {
  return {{{17e3, 21e3}, {19e3, 15e3}, {0, 0}, {}, {}},
          {std::vector<double>(model.varying.size(), 1)},
          {0, 0},
          {kStrength, kStrength},
          {1, 1},
          SparseRows(2, 0, {})};
}

// C00 - c' (C + N)^-1 c, with the solver.
std::vector<double> dense_covariance(const ErrorModel& model, const Sites& targets) {
  const Spectrum spectrum = buried_masses(1 + kStrength);
  const Collocation system(spectrum, model.observations, model.noise, {}, {});
  std::vector<double> covariance;
  for (const std::vector<double>& unit : {std::vector<double>{1, 0}, {0, 1}}) {
    const Sites& sites = model.observations.sites;
    const Weights weights = system.solve(predict(spectrum, targets, unit, {}, sites, {}), {}, {});
    const std::vector<double> prior = predict(spectrum, targets, unit, {}, targets, {});
    const std::vector<double> explained =
        predict(spectrum, sites, weights.of_sites, {}, targets, {});
    for (int i = 0; i < 2; ++i) covariance.push_back(prior[i] - explained[i]);
  }
  return covariance;
}

void all_forms_agree_with_the_solver(Index nearest, double tolerance) {
  const ErrorModel model = lines_with_biases();
  const Targets targets = two_targets(model);
  const std::vector<double> exact = dense_covariance(model, targets.sites);
  const Posterior posterior(model, nearest, true, {});
  const std::vector<double> covariance = posterior.covariance(targets, {});
  for (int i = 0; i < 4; ++i) CHECK_NEAR(covariance[i], exact[i], tolerance * exact[0]);
  CHECK_NEAR(posterior.variances(targets, {})[1], exact[3], tolerance * exact[3]);
  const double difference = exact[0] + exact[3] - 2 * exact[1];
  CHECK_NEAR(posterior.difference_variances(targets, {})[0], difference, tolerance * difference);
}

void a_draw_is_the_same_on_any_threads() {
  const ErrorModel model = lines_with_biases();
  const Posterior posterior(model, 100, true, {});
  Targets targets = two_targets(model);
  const std::vector<double> both = posterior.draws(targets, 5, 0, 2, {1, {}});
  CHECK(both == posterior.draws(targets, 5, 0, 2, {3, {}}) && both[0] != both[2]);
  CHECK_NEAR(posterior.draws(targets, 5, 1, 1, {})[1], both[3], 1e-9);
  targets.strength.pop_back();
  CHECK(throws<std::invalid_argument>([&] { posterior.variances(targets, {}); }));
}

}  // namespace

int main() {
  all_forms_agree_with_the_solver(kSize, 1e-3);
  all_forms_agree_with_the_solver(100, 0.1);
  a_draw_is_the_same_on_any_threads();
}
