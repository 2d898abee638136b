#include <numeric>
#include <random>

#include "aerograv/collocation.hpp"
#include "aerograv/kernel_matrix.hpp"
#include "aerograv/likelihood.hpp"
#include "check.hpp"

using namespace aerograv;

namespace {

constexpr double kDepth = 9000;  // in m, the D of the spectrum below
constexpr Index kSamplesPerLine = 60;

// The density D^2 k exp(-k D) has the covariance D^2 (D + z) / (s^2 + (D + z)^2)^(3/2).
Spectrum point_mass_spectrum(double variance = 1) {
  const std::vector<double> breaks{0, 1 / kDepth, 6 / kDepth, 25 / kDepth};
  Spectrum spectrum = quadrature(breaks, 1e5);
  for (Index i = 0; i < count(spectrum.weight); ++i) {
    const double k = spectrum.wavenumber[i];
    spectrum.weight[i] *= variance * kDepth * kDepth * k * std::exp(-k * kDepth);
  }
  return spectrum;
}

struct Survey {
  Observations observations;
  Noise noise;
  std::vector<double> values;

  Survey() {
    std::mt19937 random(2);
    Sites sites;
    std::vector<Index> line, tick;
    for (Index i = 0; i < 8 * kSamplesPerLine; ++i) {
      line.push_back(i / kSamplesPerLine);
      tick.push_back(i % kSamplesPerLine);
      sites.x.push_back(500.0 * tick.back());
      sites.y.push_back(3000.0 * line.back());
      sites.z.push_back(2000.0 + 100 * line.back());
      values.push_back(std::sin(sites.x.back() / 5e3) + 1e-10 * random() - 0.2);
      noise.slope.push_back(0.002 * tick.back());
    }
    observations = Observations::at(sites, line, tick);
    noise.diagonal.assign(values.size(), 0.02);
    noise.by_lag.emplace_back();
    for (Index lag = 0; lag < kSamplesPerLine; ++lag)
      noise.by_lag[0].push_back(0.01 + 0.02 * std::pow(0.7, lag));
  }
};

const Sites kTargets{{1e4, 2e4, 15500}, {5e3, 1e4, 2e4}, {0, 500, 6e4}, {}, {}, 0};

void the_table_gives_the_closed_form() {
  const Sites source{{0}, {0}, {1000}, {}, {}, 0};
  const std::vector<double> one{1};
  const std::vector<double> values = predict(point_mass_spectrum(), source, one, {}, kTargets, {});
  for (Index i = 0; i < kTargets.size(); ++i) {
    const double z = kDepth + 1000 + kTargets.z[i];
    CHECK_NEAR(values[i],
               kDepth * kDepth * z / std::pow(std::hypot(kTargets.x[i], kTargets.y[i], z), 3),
               1e-6);
  }
}

double dot(const std::vector<double>& a, const std::vector<double>& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

// A cell of 0 would select the dense solver, and a test would then compare that with itself.
Gridding fast_gridding(const Spectrum& spectrum, const Sites& sites, double tolerance) {
  const Gridding gridding = choose_gridding(spectrum, sites, tolerance);
  CHECK(gridding.cell > 0);
  return gridding;
}

void fast_and_dense_agree(const Survey& survey) {
  const Spectrum spectrum = point_mass_spectrum();
  const Sites& sites = survey.observations.sites;
  std::vector<std::vector<double>> results;
  for (const Gridding gridding : {Gridding{}, fast_gridding(spectrum, sites, 1e-4)}) {
    const Collocation system(spectrum, survey.observations, survey.noise, gridding, {});
    const Weights weights = system.solve(survey.values, {}, {});
    results.push_back(predict(spectrum, sites, weights.of_sites, gridding, kTargets, {}));
    CHECK(gridding.cell == 0 ||
          throws<ConvergenceError>([&] { system.solve(survey.values, {1e-12, 1}, {}); }));
  }
  for (int i = 0; i < 3; ++i) CHECK_NEAR(results[0][i], results[1][i], 2e-3);
}

// With all observations as neighbours, the terms are l' c and l' N l for the solver's l = K^-1 c.
void the_error_terms_are_those_of_the_dense_solver(const Survey& survey) {
  const Spectrum spectrum = point_mass_spectrum();
  const Observations& observations = survey.observations;
  const std::vector<double> first_target{1, 0, 0};
  const std::vector<double> c =
      predict(spectrum, kTargets, first_target, {}, observations.sites, {});
  const std::vector<double> l =
      Collocation(spectrum, observations, survey.noise, {}, {}).solve(c, {}, {}).of_observations;
  const double explained = dot(l, c);
  const double from_noise = dot(l, multiply_noise(observations, survey.noise, l, {}));
  const auto terms = [&](Index neighbours) {
    return error_terms(spectrum, spectrum, observations, survey.noise, kTargets, neighbours, {});
  };
  const ErrorTerms all = terms(observations.size());
  CHECK_NEAR(all.explained[0], explained, 1e-4 * explained);
  CHECK_NEAR(all.from_noise[0], from_noise, 1e-3 * from_noise);
  const double from_few = terms(60).explained[0];
  CHECK(from_few < explained && from_few > 0.9 * explained);
}

// random_weights gives w = U x with U U' close to K^-1, so w' K w is close to x' x. For the dense
// solver, U and the preconditioner are exact.
void multiply_and_precondition_agree_with_solve(const Survey& survey) {
  const Spectrum spectrum = point_mass_spectrum();
  std::mt19937 random(3);
  std::vector<double> signs(survey.values.size());
  for (double& each : signs) each = random() % 2 ? 1 : -1;
  for (const Gridding gridding :
       {Gridding{}, fast_gridding(spectrum, survey.observations.sites, 1e-4)}) {
    const Collocation system(spectrum, survey.observations, survey.noise, gridding, {});
    const std::vector<double> weights = system.solve(survey.values, {1e-8}, {}).of_observations;
    CHECK_NEAR(system.multiply(weights, {})[17], survey.values[17], 1e-5);
    const double tolerance = gridding.cell == 0 ? 1e-8 : 0.1;
    const std::vector<double> drawn = system.random_weights(signs);
    CHECK_NEAR(dot(drawn, system.multiply(drawn, {})) / dot(signs, signs), 1, tolerance);
    CHECK_NEAR(dot(signs, system.precondition(signs, {})) /
                   dot(signs, system.solve(signs, {}, {}).of_observations),
               1, tolerance);
  }
}

void the_likelihoods_gradient_equals_finite_differences(const Survey& survey) {
  Block all(survey.values.size());
  std::iota(all.begin(), all.end(), 0);
  const std::vector<Block> blocks = partition(survey.observations, all, 70);
  const std::vector<double> scales(blocks.size(), 1.2);
  const auto at = [&](double signal, double white) {
    Noise noise = survey.noise;
    noise.diagonal.assign(all.size(), 0.02 * std::exp(white));
    const Spectrum spectrum = point_mass_spectrum(std::exp(signal));
    return likelihood(spectrum, {spectrum.weight}, survey.observations, noise,
                      {{noise.diagonal, {}, {}}}, survey.values, blocks, scales, {});
  };
  const Likelihood middle = at(0, 0);
  CHECK_NEAR(middle.gradient[0], (at(1e-3, 0).value - at(-1e-3, 0).value) / 2e-3, 0.01);
  CHECK_NEAR(middle.gradient[1], (at(0, 1e-3).value - at(0, -1e-3).value) / 2e-3, 0.01);
}

void the_kernel_matrix_equals_the_direct_sum_and_has_its_transpose(const Survey& survey) {
  const Sites centres{{0, 8e3, 2e4}, {0, 9e3, 4e3}, {0, 0, 0}, {}, {}, 0};
  KernelMatrix matrix(point_mass_spectrum(), centres, survey.observations.sites, {2000, 3}, {});
  const std::vector<double> x{1, -2, 0.5}, product = matrix.apply(x, {});
  const std::vector<double> direct =
      predict(point_mass_spectrum(), centres, x, {}, survey.observations.sites, {});
  for (Index i = 0; i < count(direct); ++i) CHECK_NEAR(product[i], direct[i], 2e-3);
  CHECK_NEAR(dot(product, survey.values), dot(matrix.apply_transposed(survey.values, {}), x), 1e-8);
}

void the_fast_solver_takes_functionals() {
  Survey survey;
  Sites& sites = survey.observations.sites;
  const Functional kinds[] = {{}, {0, 1, 0, 0.6, 0.8}, {1, 2, -0.5, 0.5, 0}, {1, 1, 0, 0, 1}};
  for (Index i = 0; i < sites.size(); ++i) {
    sites.functionals.push_back(kinds[i / kSamplesPerLine % 4]);
    sites.scale.push_back(sites.functionals.back().power > 0 ? 1e4 : 1);
  }
  const Spectrum spectrum = point_mass_spectrum();
  std::vector<double> results[2];
  for (const bool fast : {false, true}) {
    const Gridding gridding = fast ? fast_gridding(spectrum, sites, 1e-3) : Gridding{};
    const Weights weights = Collocation(spectrum, survey.observations, survey.noise, gridding, {})
                                .solve(survey.values, {}, {});
    results[fast] = predict(spectrum, sites, weights.of_sites, gridding, kTargets, {});
  }
  for (Index i = 0; i < kTargets.size(); ++i) CHECK_NEAR(results[1][i], results[0][i], 0.01);
}

}  // namespace

int main() {
  Survey survey;
  the_table_gives_the_closed_form();
  the_fast_solver_takes_functionals();
  fast_and_dense_agree(survey);
  the_error_terms_are_those_of_the_dense_solver(survey);
  multiply_and_precondition_agree_with_solve(survey);
  the_likelihoods_gradient_equals_finite_differences(survey);
  the_kernel_matrix_equals_the_direct_sum_and_has_its_transpose(survey);
  survey.observations.site[3] = -1;
  CHECK(throws<std::invalid_argument>([&] { survey.observations.check(); }));
}
