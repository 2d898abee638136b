#include "collocation/noise_product.hpp"

#include "aerograv/collocation.hpp"
#include "collocation/local.hpp"
#include "likelihood/sparse_rows.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"

namespace aerograv {
namespace {

// The lines in one transform: one in the real and one in the imaginary part of each lane.
constexpr Index kLinesPerFft = 2 * kFftLanes;

double& lane_of(Complex4& element, Index lane) {
  return lane < kFftLanes ? element.re[lane] : element.im[lane - kFftLanes];
}

// The Fourier transform of a covariance by lag, divided by the transform's length.
std::vector<double> circulant_spectrum(const std::vector<double>& table, const Fft& fft) {
  const Index length = fft.length();
  Sequence4 line(length), scratch;
  for (Index lag = 0; lag < std::min(count(table), length / 2); ++lag) {
    line[lag].re[0] = line[(length - lag) % length].re[0] = table[lag];
  }
  fft.forward(line, scratch);
  std::vector<double> gain;
  for (const Complex4& element : line) gain.push_back(element.re[0] / length);
  return gain;
}

}  // namespace

NoiseProduct::NoiseProduct(const Observations& observations, const Noise& noise)
    : observations_(observations), noise_(noise) {
  const std::vector<double> none;
  for_each_run(observations.line, [&](Index first, Index last) {
    const Index span = observations.tick[last - 1] - observations.tick[first] + 1;
    if ((last - first) * (last - first) <= 16 * span) {
      short_lines_.push_back({first, last});
      return;
    }
    Index length = 16;  // few distinct lengths keep the batches full
    while (length < 2 * span) length = length % 3 == 0 ? length / 3 * 4 : length / 2 * 3;
    const Index group = observations.group[first];
    auto [entry, is_new] = plans_.try_emplace({group, length}, Plan{Fft(1), {}, {}});
    Plan& plan = entry->second;
    if (is_new) {
      plan.fft = Fft(length);
      plan.gain =
          circulant_spectrum(group < count(noise.by_lag) ? noise.by_lag[group] : none, plan.fft);
    }
    if (count(plan.lines) % kLinesPerFft == 0) batches_.emplace_back(&plan, count(plan.lines));
    plan.lines.push_back({first, last});
  });
}

void NoiseProduct::add_batch(const Plan& plan, Index first_line, Span<const double> weights,
                             Span<double> result) const {
  const std::vector<Index>& tick = observations_.tick;
  const Index lanes = std::min(kLinesPerFft, count(plan.lines) - first_line);
  Sequence4 data(plan.fft.length()), scratch;
  for (Index lane = 0; lane < lanes; ++lane) {
    const auto [first, last] = plan.lines[first_line + lane];
    for (Index i = first; i < last; ++i) {
      lane_of(data[tick[i] - tick[first]], lane) += noise_.gain_at(i) * weights[i];
    }
  }
  plan.fft.forward(data, scratch);
  for (Index k = 0; k < count(data); ++k) {
    data[k].re *= plan.gain[k];
    data[k].im *= plan.gain[k];
  }
  plan.fft.inverse(data, scratch);
  for (Index lane = 0; lane < lanes; ++lane) {
    const auto [first, last] = plan.lines[first_line + lane];
    for (Index i = first; i < last; ++i) {
      result[i] += noise_.gain_at(i) * lane_of(data[tick[i] - tick[first]], lane);
    }
    const auto on_line = [start = first, size = last - first](Span<const double> values) {
      return as_vector(values.slice(start, size));
    };
    auto out = as_mutable_vector(result.slice(first, last - first));
    if (!noise_.diagonal.empty()) out += on_line(noise_.diagonal).cwiseProduct(on_line(weights));
    if (!noise_.slope.empty()) {
      out += on_line(noise_.slope) * on_line(noise_.slope).dot(on_line(weights));
    }
  }
}

void NoiseProduct::add(Span<const double> weights, Span<double> result,
                       const Execution& execution) const {
  parallel_for(execution, count(batches_), [&](Index i, int) {
    add_batch(*batches_[i].first, batches_[i].second, weights, result);
  });
  parallel_ranges(execution, count(short_lines_), 256, [&](Index first, Index last) {
    for (const Line& line : Span<const Line>(short_lines_).slice(first, last - first)) {
      for (Index i = line.first; i < line.last; ++i) {
        for (Index j = line.first; j < line.last; ++j) {
          result[i] += noise_between(observations_, noise_, i, j) * weights[j];
        }
      }
    }
  });
  if (const auto& shared = noise_.shared) {
    as_mutable_vector(result) += as_vector(shared->times(shared->transposed_times(weights)));
  }
}

std::vector<double> multiply_noise(const Observations& observations, const Noise& noise,
                                   Span<const double> weights, const Execution& execution) {
  observations.check();
  noise.check(observations);
  require(weights.size() == observations.size(), "each observation needs one weight");
  std::vector<double> result(weights.size());
  NoiseProduct(observations, noise).add(weights, result, execution);
  return result;
}

}  // namespace aerograv
