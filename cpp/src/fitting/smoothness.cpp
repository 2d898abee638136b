#include "fitting/smoothness.hpp"

#include <cmath>
#include <optional>

#include "numerics/dense.hpp"
#include "numerics/sequences.hpp"

namespace aerograv {
namespace {

// Samples that are looked at, which tell the variances to a few percent.
constexpr Index kSamplesLookedAt = 100000;
// Means lose nothing while their fourth differences hold less signal than this share of their white
// noise,
constexpr double kShareOfNoise = 0.3;
// or than this share of their first differences. The waves that matter are then six means long.
constexpr double kShareOfChange = 0.01;
// A line keeps at least this many means.
constexpr Index kFewestMeans = 16;

// Of a mean, if its fourth or its first differences were those of white noise.
struct MeanVariances {
  double from_fourth, from_first;
};

std::optional<MeanVariances> mean_variances(const Samples& samples, Span<const double> values,
                                            Index block) {
  Values firsts, fourths, row;  // the last holds full means that follow one another
  const Index stride = values.size() / kSamplesLookedAt + 1;
  Index lines = 0;
  for_each_run(samples.line, [&](Index first, Index last) {
    if (lines++ % stride != 0) return;
    Index previous = -2;
    for (Index i = first, end = first; i < last; i = end) {
      const Index cell = samples.tick[i] / block;
      double sum = 0;
      for (; end < last && samples.tick[end] / block == cell; ++end) sum += values[end];
      if (end - i < block) continue;
      if (cell != previous + 1) row.clear();
      previous = cell;
      row.push_back(sum / static_cast<double>(end - i));
      const auto back = row.rbegin();
      if (row.size() > 1) firsts.push_back(back[0] - back[1]);
      if (row.size() > 4) {
        fourths.push_back(back[0] - 4 * back[1] + 6 * back[2] - 4 * back[3] + back[4]);
      }
    }
  });
  if (count(fourths) < kFewestMeans) return {};
  return MeanVariances{robust_mean_square(fourths) / 70, robust_mean_square(firsts) / 2};
}

}  // namespace

double robust_mean_square(Values values) {
  values = mapped(std::move(values), [](double each) { return std::abs(each); });
  return as_vector(values).array().min(5 * quantile(values, 0.95)).square().mean();
}

Index smooth_block(const Samples& samples, Span<const double> values) {
  const auto of_samples = mean_variances(samples, values, 1);
  if (!of_samples) return 1;
  const Index longest = *std::max_element(samples.tick.begin(), samples.tick.end()) + 1;
  for (Index block = 1;;) {
    const Index longer = std::max<Index>(std::lrint(1.25 * static_cast<double>(block)), block + 1);
    if (longer * kFewestMeans > longest) return block;
    const auto found = mean_variances(samples, values, longer);
    const double white = of_samples->from_fourth / static_cast<double>(longer);
    if (!found || found->from_fourth - white >=
                      std::max(kShareOfNoise * white, kShareOfChange * found->from_first)) {
      return block;
    }
    block = longer;
  }
}

}  // namespace aerograv
