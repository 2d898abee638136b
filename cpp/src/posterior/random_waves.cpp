#include "posterior/random_waves.hpp"

#include "numerics/dense.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"

namespace aerograv {

double RandomStream::normal(Index index) const {
  return std::sqrt(-2 * std::log(uniform(2 * index))) * std::cos(2 * kPi * uniform(2 * index + 1));
}

RandomWaves::RandomWaves(const Spectrum& spectrum, Index waves, const RandomStream& random,
                         double blur) {
  // Importance sampling, stratified and uniform in sqrt(k), so that both a potential and a gradient
  // get many waves.
  const std::vector<double>& k = spectrum.wavenumber;
  std::vector<double> probabilities(k.size());
  for (Index i = 0; i < count(k); ++i) {
    const double below = i ? k[i - 1] : 0, above = k[std::min(i + 1, count(k) - 1)];
    probabilities[i] = spectrum.weight[i] > 0 ? std::sqrt(above) - std::sqrt(below) : 0;
  }
  std::vector<double> cumulative(k.size());
  std::partial_sum(probabilities.begin(), probabilities.end(), cumulative.begin());
  if (cumulative.empty() || cumulative.back() == 0) return;
  const RandomStream of_term = random.branch(0), of_phase = random.branch(1),
                     of_amplitude = random.branch(2), of_blur = random.branch(3);
  const double first_direction = random.branch(4).uniform(0), golden = (std::sqrt(5.0) - 1) / 2;
  for (Index w = 0; w < waves; ++w) {
    const double position = (w + of_term.uniform(w)) / waves * cumulative.back();
    const Index i =
        std::lower_bound(cumulative.begin(), cumulative.end() - 1, position) - cumulative.begin();
    const double variance = spectrum.weight[i] * cumulative.back() / (probabilities[i] * waves);
    // Steps of the golden ratio spread waves of similar length evenly over the directions.
    const double direction = kPi * (2 * first_direction + golden * w), cycles = k[i] / (2 * kPi);
    term_.push_back(i), wavenumber_.push_back(k[i]), phase_.push_back(of_phase.uniform(w));
    east_.push_back(cycles * (std::cos(direction) + blur * of_blur.normal(2 * w)));
    north_.push_back(cycles * (std::sin(direction) + blur * of_blur.normal(2 * w + 1)));
    amplitude_.push_back(std::sqrt(-2 * variance * std::log(of_amplitude.uniform(w))));
  }
}

std::vector<double> RandomWaves::at(const Sites& sites, const std::vector<double>& gain) const {
  std::vector<double> values(sites.size());
  Index size = count(term_);
  while (size > 0 && gain[term_[size - 1]] == 0) --size;
  if (size == 0) return values;
  const auto head = [&](const std::vector<double>& all) {
    return as_vector(all).head(size).array();
  };
  const Eigen::ArrayXd amplitude = head(amplitude_) * head(take_rows(gain, term_));
  const Eigen::ArrayXf k = head(wavenumber_).cast<float>();
  // The amplitudes times k^power, for the powers -1, 0 and 1.
  const Eigen::ArrayXf amplitudes[]{(amplitude / head(wavenumber_)).cast<float>(),
                                    amplitude.cast<float>(),
                                    (amplitude * head(wavenumber_)).cast<float>()};
  const Eigen::ArrayXd length = (head(east_).square() + head(north_).square()).sqrt();
  const Eigen::ArrayXf c = (head(east_) / length).cast<float>(),
                       s = (head(north_) / length).cast<float>();
  // cos(m direction) and sin(m direction), for the orders m = 1 and 2.
  const Eigen::ArrayXf cosine[]{c, c * c - s * s}, sine[]{s, 2 * c * s};

  Eigen::ArrayXd cycles(size);
  Eigen::ArrayXf wave(size), decay(size);
  for (Index i = 0; i < sites.size(); ++i) {
    const Functional functional = sites.functional_at(i);
    const int order = functional.order;
    // Each horizontal derivative advances the phase by a quarter of a cycle.
    cycles = head(east_) * sites.x[i] + head(north_) * sites.y[i] + head(phase_) +
             (order == 1 ? 0.25 : 0);
    wave = (cycles - cycles.rint()).cast<float>();
    wave = (static_cast<float>(2 * kPi) * wave).cos();
    if (i == 0 || sites.z[i] != sites.z[i - 1]) {
      decay = (-static_cast<float>(sites.z[i]) * k).max(-40.0f).min(40.0f).exp();
    }
    wave *= decay * amplitudes[functional.power + 1];
    double sum = order == 1 ? 0 : functional.plain * wave.sum();
    if (order > 0) {
      sum += (order == 1 ? 1 : -1) * (functional.cosine * (wave * cosine[order - 1]).sum() +
                                      functional.sine * (wave * sine[order - 1]).sum());
    }
    values[i] = sites.scale_at(i) * sum;
  }
  return values;
}

}  // namespace aerograv
