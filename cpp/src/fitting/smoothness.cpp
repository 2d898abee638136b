#include "fitting/smoothness.hpp"

#include <cmath>
#include <optional>

#include "numerics/dense.hpp"
#include "numerics/sequences.hpp"

namespace aerograv {
namespace {

// Lines are skipped until about this many samples remain, which give the variances to a few
// percent.
constexpr Index kMaxSamplesExamined = 100000;
// Averaging loses nothing while the signal in the means' fourth differences is under this share of
// their white variance.
constexpr double kMaxSignalOverNoise = 0.3;
// Averaging also loses nothing while that signal is under this share of the variance from the first
// differences. The waves that matter are then six means long.
constexpr double kMaxSignalOverChange = 0.01;
// The longest line keeps at least this many means, and a variance needs this many differences.
constexpr Index kMinMeansPerLine = 16;

// Two estimates of a mean's variance, which agree for white noise: the mean square of the fourth
// differences over 70, and that of the first differences over 2.
struct MeanVariances {
  double from_fourth, from_first;
};

std::optional<MeanVariances> mean_variances(const Samples& samples, Span<const double> values,
                                            Index block) {
  Values firsts, fourths, consecutive;  // `consecutive` holds full means without a gap
  const Index stride = values.size() / kMaxSamplesExamined + 1;
  Index lines = 0;
  for_each_run(samples.line, [&](Index first, Index last) {
    if (lines++ % stride != 0) return;
    Index previous = -2;
    for (Index i = first, end = first; i < last; i = end) {
      const Index cell = samples.tick[i] / block;
      double sum = 0;
      for (; end < last && samples.tick[end] / block == cell; ++end) sum += values[end];
      if (end - i < block) continue;
      if (cell != previous + 1) consecutive.clear();
      previous = cell;
      consecutive.push_back(sum / static_cast<double>(end - i));
      const auto back = consecutive.rbegin();
      if (consecutive.size() > 1) firsts.push_back(back[0] - back[1]);
      if (consecutive.size() > 4) {
        fourths.push_back(back[0] - 4 * back[1] + 6 * back[2] - 4 * back[3] + back[4]);
      }
    }
  });
  if (count(fourths) < kMinMeansPerLine) return {};
  return MeanVariances{robust_mean_square(fourths) / 70, robust_mean_square(firsts) / 2};
}

}  // namespace

double robust_mean_square(Values values) {
  values = mapped(std::move(values), [](double each) { return std::abs(each); });
  return as_vector(values).array().min(5 * quantile(values, 0.95)).square().mean();
}

Index max_lossless_block(const Samples& samples, Span<const double> values) {
  const auto of_samples = mean_variances(samples, values, 1);
  if (!of_samples) return 1;
  const Index longest = *std::max_element(samples.tick.begin(), samples.tick.end()) + 1;
  for (Index block = 1;;) {
    const Index longer = std::max<Index>(std::lrint(1.25 * static_cast<double>(block)), block + 1);
    if (longer * kMinMeansPerLine > longest) return block;
    const auto found = mean_variances(samples, values, longer);
    const double white = of_samples->from_fourth / static_cast<double>(longer);
    if (!found ||
        found->from_fourth - white >=
            std::max(kMaxSignalOverNoise * white, kMaxSignalOverChange * found->from_first)) {
      return block;
    }
    block = longer;
  }
}

}  // namespace aerograv
