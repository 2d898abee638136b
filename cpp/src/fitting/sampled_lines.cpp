#include "fitting/sampled_lines.hpp"

#include <numeric>
#include <string>

#include "collocation/local.hpp"
#include "fitting/line_means.hpp"
#include "fitting/scales.hpp"
#include "fitting/smoothness.hpp"
#include "numerics/dense.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"

namespace aerograv {
namespace {

// The largest number of sampling steps in a line. A longer line has a wrong time, and its noise
// tables would fill the memory.
constexpr double kMaxStepsPerLine = 1e7;

void check_rows(const FlightLines& lines) {
  const Places& at = lines.places;
  for (const Values* each : {&at.x, &at.y, &at.height, &lines.time, &lines.residual}) {
    require(each->size() == lines.line.size(), "the arrays of the flight lines differ in length");
  }
  for (Index i = 0; i < count(lines.line); ++i) {
    const bool finite =
        std::isfinite(at.x[i] + at.y[i] + at.height[i] + lines.time[i] + lines.residual[i]);
    if (finite && at.height[i] >= 0) continue;
    throw std::invalid_argument("row " + std::to_string(i) + " of the flight lines " +
                                (finite ? "lies below height 0" : "is not finite"));
  }
}

Values normalised_filter(Values weights) {
  if (weights.empty()) return {1};
  const double sum = sum_of(weights);
  require(weights.size() % 2 == 1 && sum > 0 && std::isfinite(sum),
          "a filter needs an odd number of weights with a positive sum");
  as_mutable_vector(weights) /= sum;
  return weights;
}

// In samples, the period at which the gain first falls to one half.
double half_gain_period(const Values& weights) {
  const Index size = 16 * count(weights);
  for (Index cycles = 1; cycles < size / 2; ++cycles) {
    double gain = 0;
    for (Index i = 0; i < count(weights); ++i) {
      gain += weights[i] * std::cos(2 * kPi * cycles * (i - count(weights) / 2) / size);
    }
    if (gain < 0.5) return static_cast<double>(size) / cycles;
  }
  return 2;
}

// The mean of the regular steps, which rounded time stamps do not bias as they do the median.
double sampling_step(const std::vector<Index>& line, const Values& time) {
  Values steps;
  for (Index i = 1; i < count(line); ++i) {
    if (line[i] == line[i - 1] && time[i] > time[i - 1]) steps.push_back(time[i] - time[i - 1]);
  }
  require(2 * count(steps) > count(line), "the times must advance along the flight lines");
  const auto middle = steps.begin() + count(steps) / 2;
  std::nth_element(steps.begin(), middle, steps.end());
  const auto all = as_vector(steps).array();
  const Eigen::ArrayXd regular = ((all / *middle - 1).abs() < 0.4).cast<double>();
  return (regular * all).sum() / regular.sum();
}

}  // namespace

SampledLines::SampledLines(const FlightLines& lines) : filter_(normalised_filter(lines.filter)) {
  check_rows(lines);
  std::vector<Index> order = index_range(count(lines.line));
  std::stable_sort(order.begin(), order.end(), [&](Index a, Index b) {
    return std::pair(lines.line[a], lines.time[a]) < std::pair(lines.line[b], lines.time[b]);
  });
  sites_.x = take_rows(lines.places.x, order);
  sites_.y = take_rows(lines.places.y, order);
  sites_.z = take_rows(lines.places.height, order);
  line_ = take_rows(lines.line, order);
  values_ = take_rows(lines.residual, order);
  const Values time = take_rows(lines.time, order);
  step_ = sampling_step(line_, time);

  Values lengths;
  for_each_run(line_, [&](Index first, Index end) {
    if ((time[end - 1] - time[first]) / step_ > kMaxStepsPerLine) {
      throw std::invalid_argument("line " + std::to_string(line_[first]) +
                                  " spans over ten million sampling steps; is a time wrong?");
    }
    const double middle = sum_of({&time[first], end - first}) / (end - first);
    for (Index i = first; i < end; ++i) {
      tick_.push_back(std::lround((time[i] - time[first]) / step_));
      hours_.push_back((time[i] - middle) / 3600);
      if (i == first || tick_[i] != tick_[i - 1] + 1) continue;
      lengths.push_back(std::hypot(sites_.x[i] - sites_.x[i - 1], sites_.y[i] - sites_.y[i - 1]));
    }
    longest_ = std::max(longest_, tick_.back() + 1);
  });
  require(longest_ >= 4 && !lengths.empty(), "the flight lines need four samples or more");
  speed_ = quantile(lengths, 0.5) / step_;
  require(speed_ > 0, "the positions must advance along the flight lines");
  spread_ =
      LineSpread::of(sites_.x, sites_.y, line_, values_, index_range(count(line_)), speed_ * step_);
  smooth_length_ =
      speed_ * step_ * static_cast<double>(max_lossless_block({line_, tick_}, values_));
  height_ = std::max(quantile(sites_.z, 0.05), kMinClearance);
  // A filter makes values smooth too, but only along the lines.
  clearance_ = std::max(height_, std::min(smooth_length_, spread_.apart));
  if (filter_.size() > 1) filter_length_ = half_gain_period(filter_) * step_ * speed_;
}

Index SampledLines::samples_in(double metres) const {
  return std::lround(
      std::clamp<double>(metres / (speed_ * step_), 1, std::max<Index>(longest_ / 4, 1)));
}

Index SampledLines::fitted_block() const {
  return samples_in(std::max(fitted_mean_length(clearance_, filter_length_), smooth_length_));
}

Index SampledLines::loose_tolerance_block() const {
  return samples_in(fitted_mean_length(height_, filter_length_));
}

Index SampledLines::solved_block() const {
  return samples_in(solved_mean_length(clearance_, filter_length_));
}

FitData SampledLines::means(Index block) const {
  const bool plain = block == 1 && filter_.size() == 1;
  FitData data;
  Observations& observations = data.observations;
  Averaging& averaging = data.averaging;
  for (Index first = 0, end = 0; first < count(line_); first = end) {
    const auto in_block = [&](Index i) {
      return !plain && line_[i] == line_[first] && tick_[i] / block == tick_[first] / block;
    };
    for (++end; end < count(line_) && in_block(end);) ++end;
    const auto mean = [&](const auto& all) {
      return std::accumulate(all.begin() + first, all.begin() + end, 0.0) / (end - first);
    };
    observations.line.push_back(line_[first]);
    observations.tick.push_back(static_cast<Index>(mean(tick_) + 0.25));
    averaging.samples.push_back(static_cast<double>(end - first));
    averaging.hours.push_back(mean(hours_));
    data.values.push_back(mean(values_));
  }
  const Index size = observations.size();
  averaging.block = {block};
  averaging.group = observations.group = std::vector<Index>(size, 0);
  data.stated.assign(size, 0);
  data.line = observations.line;
  if (plain) {
    observations = Observations::at(sites_, line_, tick_);
    return data;
  }
  const Samples samples{line_, tick_};
  LineMeans interpolation = line_means(samples, Values(line_.size(), 1), block, filter_);
  observations.sites.x = at_knots(samples, sites_.x, interpolation.knots, true);
  observations.sites.y = at_knots(samples, sites_.y, interpolation.knots, true);
  observations.sites.z = at_knots(samples, sites_.z, interpolation.knots, false);
  observations.weight = std::move(interpolation.weight);
  for (Index i = 0; i <= size; ++i) observations.start.push_back(i * interpolation.width);
  for (const Index first : interpolation.first_knot)
    append(observations.site, index_range(interpolation.width, first));
  return data;
}

FitData SampledLines::runs(Index block) const {
  SampledLines part = *this;
  std::vector<Index> rows, flight_line;
  part.line_.clear();
  for (const auto& [first, end] : runs_along(line_, tick_, block)) {
    append(rows, index_range(end - first, first));
    part.line_.resize(rows.size(), count(flight_line));
    flight_line.push_back(line_[first]);
  }
  if (rows.empty()) return {};
  part.sites_ = subset(sites_, rows), part.sites_.scale.clear();
  part.tick_ = take_rows(tick_, rows);
  part.hours_ = take_rows(hours_, rows), part.values_ = take_rows(values_, rows);
  FitData data = part.means(block);
  data.line = take_rows(flight_line, data.line);
  return data;
}

NoiseGroup SampledLines::noise_group(double variance) const {
  return {step_, speed_, longest_, filter_, 1, variance, spread_.lines_meet(clearance_)};
}

}  // namespace aerograv
