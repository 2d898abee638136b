#include "fitting/noise_model.hpp"

#include <cmath>

#include "numerics/fft.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"

namespace aerograv {

const std::array<const char*, kTermCount> kTermNames{"white", "correlated",   "smooth",
                                                     "slow",  "periodic",     "bias",
                                                     "drift", "after_filter", "acceleration"};
const std::array<const char*, 3> kAspectNames{"std", "seconds", "cycles"};

std::string name_of(Term term, Aspect aspect) {
  return std::string(kTermNames[term]) + "_" + kAspectNames[aspect];
}

namespace {

// The solver's floor on the white noise, as a share of the peak of the smooth noise's spectrum.
// Where that spectrum has fallen so far, a filter has removed the signal too, and the floor keeps
// the solver from amplifying what is left.
constexpr double kStopBandShare = 0.01;

std::optional<double> given_for(const NoiseGroup& group, Term term, Aspect aspect) {
  const auto found = group.given.find(name_of(term, aspect));
  return found == group.given.end() ? std::optional<double>() : found->second;
}

// The correlation after t time scales, or its derivative by the logarithm of an aspect.
double correlation(Term term, Aspect aspect, double t, double cycles) {
  if (term == kWhite) return t == 0;
  if (term == kBias) return 1;
  if (term == kCorrelated) return (aspect == kStd ? 1 : t) * std::exp(-t);
  const double square = t * t, gaussian = std::exp(-std::min(square / 2, 200.0));
  if (term == kAcceleration) {  // the second derivative of smooth noise
    return gaussian * (aspect == kStd ? 1 + square * (square / 3 - 2)
                                      : square * (5 + square * (square - 10) / 3));
  }
  if (term != kPeriodic) return (aspect == kStd ? 1 : square) * gaussian;
  const double fade = std::exp(-t / cycles), phase = 2 * kPi * t, cosine = fade * std::cos(phase);
  if (aspect == kStd) return cosine;
  return t / cycles * cosine + (aspect == kSeconds ? fade * phase * std::sin(phase) : 0);
}

// The spectrum at zero frequency of a covariance table, after `level` is subtracted: the variance
// of white noise with the same power at long periods.
double zero_frequency_power(const Values& table, double level = 0) {
  return std::max(2 * (as_vector(table).array() - level).sum() - (table[0] - level), 0.0);
}

// Replaces tables of a group's covariance by those after its filter and the block average.
void filter_tables(const std::vector<Values*>& tables, const NoiseGroup& group, Index block) {
  const Index width = count(group.filter_weights) + block - 1;
  if (width == 1 || tables.empty()) return;
  const Fft fft(fft_length(group.longest + 2 * width));
  const Index size = fft.length();
  Sequence4 window(size), data, scratch;
  for (Index i = 0; i < count(group.filter_weights); ++i) {
    for (Index j = 0; j < block; ++j) window[i + j].re[0] += group.filter_weights[i] / block;
  }
  fft.forward(window, scratch);
  for (Index first = 0; first < count(tables); first += kFftLanes) {
    const Index lanes = std::min<Index>(kFftLanes, count(tables) - first);
    data.assign(size, {});
    for (Index lane = 0; lane < lanes; ++lane) {
      const Values& table = *tables[first + lane];
      for (Index lag = 1 - width; lag < count(table); ++lag) {
        data[(lag + size) % size].re[lane] = table[std::abs(lag)];
      }
    }
    fft.forward(data, scratch);
    for (Index k = 0; k < size; ++k) {
      const double re = window[k].re[0], im = window[k].im[0], gain = (re * re + im * im) / size;
      data[k].re *= gain, data[k].im *= gain;
    }
    fft.inverse(data, scratch);
    for (Index lane = 0; lane < lanes; ++lane) {
      Values& table = *tables[first + lane];
      table.resize(group.longest);
      for (Index lag = 0; lag < group.longest; ++lag) table[lag] = data[lag].re[lane];
    }
  }
}

// For each observation, its group's entry of `stds` times its hours.
Values drift_slopes(const Averaging& averaging, const Values& stds) {
  Values slope = averaging.hours;
  for (Index i = 0; i < count(slope); ++i) slope[i] *= stds[averaging.group[i]];
  return slope;
}

// Adds to `diagonal` the white variance of each mean: its group's variance for one sample, times
// gain^2, over its number of samples.
Values with_white(Values diagonal, const Averaging& averaging, const Values& white,
                  const Values& gain) {
  for (Index i = 0; i < count(diagonal); ++i) {
    diagonal[i] += white[averaging.group[i]] * gain[i] * gain[i] / averaging.samples[i];
  }
  return diagonal;
}

}  // namespace

NoiseModel::NoiseModel(std::vector<NoiseGroup> groups) : groups_(std::move(groups)) {
  for (Index group = 0; group < count(groups_); ++group) add_terms(group);
}

void NoiseModel::add_terms(Index group) {
  const NoiseGroup& data_set = groups_[group];
  const double typical = std::min(1.0, 0.1 * data_set.variance),
               longest = data_set.step * data_set.longest;
  add(group, kWhite, typical, 6);
  if (data_set.longest < 4) return;
  if (data_set.filtered()) {
    add(group, kAfterFilter, 0.01 * typical, 6);
    // This term's spectrum peaks at the edge of the filter's stop band.
    const double seconds =
        data_set.step * std::max(0.3 / as_vector(data_set.filter_weights).maxCoeff(), 1.5);
    add(group, kAcceleration, 0.1 * typical, 4, Parameter::fixed(seconds));
  }
  // A time scale of under `min_steps` sampling steps could not be told from white noise.
  const auto add_coloured = [&](Term term, double metres, double min_steps) {
    const double seconds = std::min(metres / data_set.speed, longest / 8);
    add(group, term, 0.2 * typical, 3,
        Parameter::around(seconds, min_steps * data_set.step, longest, 1.5));
  };
  add_coloured(kCorrelated, 10e3, 1);
  add_coloured(kSmooth, 2e3, 1.3);
  add_coloured(kSlow, 10e3, 4);
  add(group, kBias, typical, 3);
  add(group, kDrift, typical, 3);
  if (const auto period = given_for(data_set, kPeriodic, kSeconds)) {
    add_periodic(group, *period, typical);
  } else if (data_set.suggested_period > 0) {
    add_periodic(group, data_set.suggested_period, 0.02 * data_set.variance);
  }
}

void NoiseModel::add_periodic(Index group, double period, double variance) {
  const Parameter seconds = Parameter::around(period, period / 1.3, period * 1.3, 0.05);
  if (!add(group, kPeriodic, variance, 3, seconds)) return;
  // Periodic noise mostly comes from a machine, and keeps its phase along the whole line.
  keys_.push_back({group, kPeriodic, kCycles});
  parameters_.push_back(Parameter::around(1e3, 3, 1e4, 3));
}

bool NoiseModel::add(Index group, Term term, double start, double prior_std,
                     const std::optional<Parameter>& seconds) {
  const NoiseGroup& data_set = groups_[group];
  const std::optional<double> given = given_for(data_set, term, kStd);
  if (given == 0.0) return false;
  double max_variance = 1e4 * (data_set.variance + 1);
  // With no other line to check it, smooth noise could take all the signal; with none allowed,
  // filtered noise would be continued as signal. So it is held to a usual size.
  if ((term == kCorrelated || term == kSmooth || term == kSlow) && !data_set.lines_meet) {
    max_variance = std::max(data_set.usual_noise, data_set.min_variance());
  }
  keys_.push_back({group, term, kStd});
  parameters_.push_back(
      given ? Parameter::fixed(*given * *given)
            : Parameter::around(start, 0.1 * data_set.min_variance(), max_variance, prior_std));
  if (seconds) {
    const std::optional<double> fixed = given_for(data_set, term, kSeconds);
    keys_.push_back({group, term, kSeconds});
    parameters_.push_back(fixed ? Parameter::fixed(*fixed) : *seconds);
  }
  return true;
}

bool NoiseModel::is_diagonal(const Key& key) const {
  return key.term == kAfterFilter || (key.term == kWhite && !groups_[key.group].filtered());
}

Values NoiseModel::lags(Index group, const Averaging& averaging) const {
  const NoiseGroup& data_set = group_of(group);
  Values seconds(data_set.longest + count(data_set.filter_weights) + averaging.block[group] - 2);
  for (Index i = 0; i < count(seconds); ++i) seconds[i] = data_set.step * i;
  return seconds;
}

Values NoiseModel::table(Index p, Aspect aspect, Span<const double> values, Values lags) const {
  const Term term = keys_[p].term;
  const double variance = std::exp(values[p]);
  const double seconds = term == kWhite || term == kBias ? 1 : std::exp(values[p + kSeconds]);
  const double cycles = term == kPeriodic ? std::exp(values[p + kCycles]) : kInfinity;
  return mapped(std::move(lags), [&](double lag) {
    return variance * correlation(term, aspect, lag / seconds, cycles);
  });
}

Noise NoiseModel::covariance(const Averaging& averaging, Span<const double> values, Values stated,
                             const Values& gain, unsigned terms, const Values& min_white) const {
  require(values.size() == count(keys_), "the values do not match the noise model");
  const auto wanted = [terms](Term term) { return (terms >> term & 1) != 0; };
  const double floor_share = min_white.empty() ? 0 : kStopBandShare;
  std::vector<Values> tables;
  Values white(averaging.block.size()), drift(white);
  for (Index group = 0; group < count(white); ++group) {
    const NoiseGroup& data_set = group_of(group);
    const Values lag = lags(group, averaging);
    Values& sum = tables.emplace_back(data_set.known && wanted(kCorrelated) ? data_set.known(lag)
                                                                            : Values(lag.size()));
    require(sum.size() == lag.size(), "the noise covariance must have one value for each lag");
    double stop_band = (min_white.empty() ? 0 : min_white[group]) +
                       floor_share * zero_frequency_power(sum, sum.back());
    if (wanted(kWhite)) white[group] = data_set.min_variance();
    for (Index p = 0; p < count(keys_); ++p) {
      const Key& key = keys_[p];
      if (&groups_[key.group] != &data_set || key.aspect != kStd || !wanted(key.term)) continue;
      if (key.term == kDrift) {
        drift[group] = std::exp(values[p] / 2);
      } else if (is_diagonal(key)) {
        white[group] += std::exp(values[p]);
      } else {
        const Values part = table(p, kStd, values, lag);
        as_mutable_vector(sum) += as_vector(part);
        if (key.term == kWhite || key.term == kSmooth || key.term == kSlow) {
          stop_band += floor_share * zero_frequency_power(part);
        }
      }
    }
    white[group] = std::max(white[group], stop_band);
    filter_tables({&sum}, data_set, averaging.block[group]);
  }
  return {with_white(std::move(stated), averaging, white, gain), std::move(tables),
          drift_slopes(averaging, drift), gain};
}

std::vector<NoiseDerivatives> NoiseModel::derivatives(const Averaging& averaging,
                                                      Span<const double> values,
                                                      unsigned terms) const {
  std::vector<NoiseDerivatives> result(averaging.block.size());
  for (Index group = 0; group < count(result); ++group) {
    NoiseDerivatives& group_derivatives = result[group];
    std::map<Index, Values> tables;
    for (Index p = 0; p < count(keys_); ++p) {
      const Key& key = keys_[p];
      if (&groups_[key.group] != &group_of(group)) continue;
      if (group_derivatives.size++ == 0) group_derivatives.first = p;
      const bool wanted = (terms >> key.term & 1) != 0;
      group_derivatives.white.push_back(wanted && is_diagonal(key) ? std::exp(values[p]) : 0);
      if (!wanted || is_diagonal(key)) continue;
      if (key.term == kDrift) {
        group_derivatives.drift = p - group_derivatives.first;
      } else {
        tables[p - group_derivatives.first] =
            table(p - key.aspect, key.aspect, values, lags(group, averaging));
      }
    }
    std::vector<Values*> filtered;
    for (auto& [p, each] : tables) filtered.push_back(&each);
    filter_tables(filtered, group_of(group), averaging.block[group]);
    for (const auto& [p, each] : tables) {
      group_derivatives.by_lag.resize(each.size() * group_derivatives.size);
      for (Index lag = 0; lag < count(each); ++lag)
        group_derivatives.by_lag[lag * group_derivatives.size + p] = each[lag];
    }
  }
  return result;
}

Index NoiseModel::variance_of(Index data_set, Term term) const {
  for (Index p = 0; p < count(keys_); ++p) {
    if (keys_[p].group == data_set && keys_[p].term == term) return p;
  }
  return -1;
}

}  // namespace aerograv
