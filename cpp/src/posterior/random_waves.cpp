#include "posterior/random_waves.hpp"

#include "numerics/dense.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"

namespace aerograv {

double RandomStream::normal(Index place) const {
  return std::sqrt(-2 * std::log(uniform(2 * place))) * std::cos(2 * kPi * uniform(2 * place + 1));
}

RandomWaves::RandomWaves(const Spectrum& spectrum, Index waves, const RandomStream& random,
                         double blur) {
  // Even in the root of the wavenumber, so that both a potential and a gradient get many waves.
  const std::vector<double>& k = spectrum.wavenumber;
  std::vector<double> chances(k.size());
  for (Index i = 0; i < count(k); ++i) {
    const double below = i ? k[i - 1] : 0, above = k[std::min(i + 1, count(k) - 1)];
    chances[i] = spectrum.weight[i] > 0 ? std::sqrt(above) - std::sqrt(below) : 0;
  }
  std::vector<double> sums(k.size());
  std::partial_sum(chances.begin(), chances.end(), sums.begin());
  if (sums.empty() || sums.back() == 0) return;
  const RandomStream of_term = random.branch(0), of_phase = random.branch(1),
                     of_size = random.branch(2), of_step = random.branch(3);
  const double turn = random.branch(4).uniform(0), golden = (std::sqrt(5.0) - 1) / 2;
  for (Index w = 0; w < waves; ++w) {
    const double place = (w + of_term.uniform(w)) / waves * sums.back();
    const Index i = std::lower_bound(sums.begin(), sums.end() - 1, place) - sums.begin();
    const double variance = spectrum.weight[i] * sums.back() / (chances[i] * waves);
    // Waves of like length are spread evenly over the directions.
    const double direction = kPi * (2 * turn + golden * w), turns = k[i] / (2 * kPi);
    term_.push_back(i), wavenumber_.push_back(k[i]), phase_.push_back(of_phase.uniform(w));
    east_.push_back(turns * (std::cos(direction) + blur * of_step.normal(2 * w)));
    north_.push_back(turns * (std::sin(direction) + blur * of_step.normal(2 * w + 1)));
    amplitude_.push_back(std::sqrt(-2 * variance * std::log(of_size.uniform(w))));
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
  const Eigen::ArrayXd own = head(amplitude_) * head(picked(gain, term_));
  const Eigen::ArrayXf k = head(wavenumber_).cast<float>();
  // By power from -1 on; and the cosine and the sine of once and of twice the direction.
  const Eigen::ArrayXf amplitudes[]{(own / head(wavenumber_)).cast<float>(), own.cast<float>(),
                                    (own * head(wavenumber_)).cast<float>()};
  const Eigen::ArrayXd length = (head(east_).square() + head(north_).square()).sqrt();
  const Eigen::ArrayXf c = (head(east_) / length).cast<float>(),
                       s = (head(north_) / length).cast<float>();
  const Eigen::ArrayXf cosine[]{c, c * c - s * s}, sine[]{s, 2 * c * s};

  Eigen::ArrayXd turns(size);
  Eigen::ArrayXf wave(size), decay(size);
  for (Index i = 0; i < sites.size(); ++i) {
    const Functional own_functional = sites.functional_at(i);
    const int order = own_functional.order;
    // Each horizontal derivative moves a wave on by a quarter of a turn.
    turns = head(east_) * sites.x[i] + head(north_) * sites.y[i] + head(phase_) +
            (order == 1 ? 0.25 : 0);
    wave = (turns - turns.rint()).cast<float>();
    wave = (static_cast<float>(2 * kPi) * wave).cos();
    if (i == 0 || sites.z[i] != sites.z[i - 1]) {
      decay = (-static_cast<float>(sites.z[i]) * k).max(-40.0f).min(40.0f).exp();
    }
    wave *= decay * amplitudes[own_functional.power + 1];
    double sum = order == 1 ? 0 : own_functional.plain * wave.sum();
    if (order > 0) {
      sum += (order == 1 ? 1 : -1) * (own_functional.cosine * (wave * cosine[order - 1]).sum() +
                                      own_functional.sine * (wave * sine[order - 1]).sum());
    }
    values[i] = sites.scale_at(i) * sum;
  }
  return values;
}

}  // namespace aerograv
