// Continues a simulated survey to the ground with the C++ core alone.
// Coordinates are metres in a local plane; gravity is in mGal.

#include <aerograv/collocation.hpp>
#include <cmath>
#include <cstdio>
#include <random>

namespace {

// Two buried point masses.
double gravity(double x, double y, double z) {
  const auto mass = [&](double east, double north, double depth, double peak) {
    return peak * depth * depth * (z + depth) /
           std::pow(std::hypot(x - east, y - north, z + depth), 3);
  };
  return mass(-12e3, 5e3, 9e3, 40) + mass(15e3, -8e3, 7e3, -25);
}

void add(aerograv::Sites& sites, double x, double y, double z) {
  sites.x.push_back(x);
  sites.y.push_back(y);
  sites.z.push_back(z);
}

// Forsberg's density, exp(-k D) (1 - exp(-k T))^3 / k, with the given variance on the ground.
aerograv::Spectrum forsberg(double variance, double depth, double thickness, double range) {
  const std::vector<double> breaks{0, 1 / thickness, 1 / depth, 14 / depth};
  aerograv::Spectrum spectrum = aerograv::quadrature(breaks, range);
  double total = 0;
  for (std::size_t i = 0; i < spectrum.weight.size(); ++i) {
    const double k = spectrum.wavenumber[i];
    total += spectrum.weight[i] *=
        std::exp(-k * depth) * std::pow(-std::expm1(-k * thickness), 3) / k;
  }
  for (double& weight : spectrum.weight) weight *= variance / total;
  return spectrum;
}

}  // namespace

int main() {
  constexpr int kLines = 25, kSamples = 160;
  constexpr double kWhite = 0.3, kBias = 1.0;
  std::mt19937 random(1);
  std::normal_distribution<double> normal;

  aerograv::Sites flown, ground;
  std::vector<aerograv::Index> line, tick;
  std::vector<double> values;
  for (int i = 0; i < kLines; ++i) {
    const double bias = kBias * normal(random), height = 3000 + 200 * normal(random);
    const bool tie = i >= 21;
    for (int j = 0; j < kSamples; ++j) {
      const double along = 500.0 * (j - kSamples / 2),
                   across = tie ? 2e4 * (i - 22.5) : 4e3 * (i - 10);
      add(flown, tie ? across : along, tie ? along : across, height);
      line.push_back(i);
      tick.push_back(j);
      values.push_back(gravity(flown.x.back(), flown.y.back(), height) + bias +
                       kWhite * normal(random));
    }
  }
  for (double y = -30e3; y <= 30e3; y += 4e3) {
    for (double x = -30e3; x <= 30e3; x += 4e3) add(ground, x, y, 0);
  }

  const aerograv::Execution execution{2, {}};
  const aerograv::Spectrum spectrum = forsberg(40, 10e3, 20e3, 150e3);
  const auto observations = aerograv::Observations::at(flown, line, tick);
  const aerograv::Noise noise{std::vector<double>(values.size(), kWhite * kWhite),
                              {std::vector<double>(kSamples, kBias * kBias)},
                              {}};
  const aerograv::Gridding gridding = aerograv::choose_gridding(spectrum, flown, 1e-3);
  const aerograv::Weights weights =
      aerograv::Collocation(spectrum, observations, noise, gridding, execution)
          .solve(values, {}, execution);
  const std::vector<double> predicted =
      aerograv::predict(spectrum, flown, weights.of_sites, gridding, ground, execution);

  double square = 0;
  for (aerograv::Index i = 0; i < ground.size(); ++i) {
    square += std::pow(predicted[i] - gravity(ground.x[i], ground.y[i], 0), 2) / ground.size();
  }
  std::printf("%zu points, %d iterations, RMS error on the ground %.2f mGal\n", values.size(),
              static_cast<int>(weights.iterations), std::sqrt(square));
  return std::sqrt(square) < 1.0 ? 0 : 1;
}
