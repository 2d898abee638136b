#include "fitting/banded_signal.hpp"

#include "numerics/dense.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"

namespace aerograv {

BandedSignal::BandedSignal(const SignalModel& model, const Values& start, double reach,
                           std::shared_ptr<const Conditioning> conditioning,
                           const Observations& observations, const Execution& execution)
    : conditioning_(std::move(conditioning)) {
  const WaveBand& band = model.band();
  const Values below = band.knots_below(), above = band.knots_above();
  Values breaks = model.breaks();
  append(breaks, below), append(breaks, above);
  const Spectrum rule = band.nodes(breaks, reach);
  wavenumber_ = rule.wavenumber;

  // Each side of the step at the reference degree has bands of its own.
  const auto add_side = [&](const Values& knots, bool is_above) {
    const double edge = band.reference * (1 + (is_above ? 2 : -2) * WaveBand::kEdgeHalfWidth);
    const auto on_side = [&](double k) {
      return !band.has_step() ? k : is_above ? std::max(k, edge) : std::min(k, edge);
    };
    const Values logs = mapped(knots, [](double k) { return std::log(k); });
    const Values density = model.density(mapped(wavenumber_, on_side), start);
    const Index first = count(shapes_);
    append(centres_, mapped(knots, on_side));
    shapes_.resize(centres_.size(), Values(wavenumber_.size()));
    for (Index i = 0; i < count(wavenumber_); ++i) {
      const double share = band.above_reference(wavenumber_[i]);
      const double weight = rule.weight[i] * density[i] * (is_above ? share : 1 - share);
      const Bracket at = locate(logs, std::log(wavenumber_[i]));
      shapes_[first + at.index][i] = (1 - at.fraction) * weight;
      shapes_[first + at.index + 1][i] = at.fraction * weight;
    }
  };
  if (!below.empty()) add_side(below, false);
  add_side(above, true);
  start_density_ = model.density(centres_, start);
  middle_ = short_ = Values(centres_.size());
  observe_bands(observations, execution);
}

void BandedSignal::observe_bands(const Observations& observations, const Execution& execution) {
  bands_ = std::make_shared<const PairCovariances>(
      PairCovariances::by_band(conditioning_, observations, wavenumber_, shapes_, execution));
}

void BandedSignal::observe_sectors(const Observations& observations, const Execution& execution) {
  Spectrum spectrum{wavenumber_, Values(wavenumber_.size())};
  for (Index b = 0; b < count(centres_); ++b) {
    const double share = middle_[b] + short_[b];
    as_mutable_vector(spectrum.weight) += share * sector_shape_[b] * as_vector(shapes_[b]);
  }
  sectors_ = std::make_shared<const PairCovariances>(
      PairCovariances::by_sector(conditioning_, observations, spectrum, execution));
}

BandedSignal BandedSignal::for_observations(const Observations& observations,
                                            const Execution& execution) const {
  BandedSignal other = *this;
  other.observe_bands(observations, execution);
  if (sectors_) other.observe_sectors(observations, execution);
  return other;
}

BandedSignal BandedSignal::with_zones(Values middle, Values short_waves) const {
  require(middle.size() == centres_.size() && short_waves.size() == centres_.size(),
          "each band needs its shares");
  BandedSignal zoned = *this;
  zoned.middle_ = std::move(middle), zoned.short_ = std::move(short_waves);
  zoned.sectors_.reset();
  return zoned;
}

BandedSignal BandedSignal::with_sectors(const SignalModel& model, const Values& values,
                                        Values importance, const Observations& observations,
                                        const Execution& execution) const {
  require(importance.size() == centres_.size(), "each band needs its importance");
  BandedSignal split = *this;
  split.sector_shape_ = total_factors(factors(model, values));
  for (Index b = 0; b < count(centres_); ++b) {
    importance[b] = (std::max(importance[b], 0.0) + 1e-9) * (middle_[b] + short_[b]);
  }
  require(sum_of(importance) > 0, "no band varies");
  as_mutable_vector(importance) /= sum_of(importance);
  split.importance_ = std::move(importance);
  split.observe_sectors(observations, execution);
  return split;
}

Values BandedSignal::factors(const SignalModel& model, const Values& values) const {
  Values ratios = model.density(centres_, values);
  for (Index b = 0; b < count(ratios); ++b) {
    ratios[b] = (ratios[b] + 1e-200) / (start_density_[b] + 1e-200);
  }
  return ratios;
}

double BandedSignal::sector_factor(const Values& factors) const {
  double logarithm = 0;
  for (Index b = 0; b < count(factors); ++b) {
    logarithm += importance_[b] * std::log(factors[b] / sector_shape_[b]);
  }
  return kDirectedShare * std::exp(logarithm);
}

SignalWeights BandedSignal::weights(const Values& factors) const {
  SignalWeights weights;
  const double undirected = sectors_ ? 1 - kDirectedShare : 1;
  const double directed = sectors_ ? sector_factor(factors) : 0;
  for (Index b = 0; b < count(factors); ++b) {
    const double varying = middle_[b] + short_[b];
    weights.steady[b] = factors[b] * std::max(1 - varying, 0.0);
    weights.middle[b] = factors[b] * undirected * middle_[b];
    weights.short_waves[b] = factors[b] * undirected * short_[b];
    if (!sectors_ || varying == 0) continue;
    weights.sector_middle += directed * importance_[b] * middle_[b] / varying;
    weights.sector_short += directed * importance_[b] * short_[b] / varying;
  }
  return weights;
}

Values BandedSignal::sector_derivatives(const Values& factors) const {
  return sectors_ ? importance_ : Values(factors.size());
}

Values BandedSignal::total_factors(const Values& factors) const {
  if (!sectors_) return factors;
  Values total = factors;
  const double directed = sector_factor(factors);
  for (Index b = 0; b < count(factors); ++b) {
    total[b] +=
        (middle_[b] + short_[b]) * (directed * sector_shape_[b] - kDirectedShare * factors[b]);
  }
  return total;
}

Values BandedSignal::total_gains(const SignalModel& model, const Values& values) const {
  const Values of_model = factors(model, values);
  Values gains = total_factors(of_model);
  for (Index b = 0; b < count(gains); ++b) gains[b] /= of_model[b];
  return gains;
}

void BandedSignal::add_prior(const SignalModel& model, const Values& values,
                             LogDensity& prior) const {
  if (!sectors_) return model.add_prior(values, prior);
  constexpr double kPriorDifferenceStep = 1e-5;  // in a parameter, for the Jacobian
  const Index size = count(model.parameters());
  const auto total = [&](Index p, double step) {
    Values shifted(values.begin(), values.begin() + size);
    shifted[p] += step;
    return model.amplified(shifted, total_gains(model, shifted));
  };
  if (size == 0) return;
  LogDensity of_total(size);
  model.add_prior(total(0, 0), of_total);
  Matrix jacobian(size, size);
  for (Index p = 0; p < size; ++p) {
    const Values more = total(p, kPriorDifferenceStep), less = total(p, -kPriorDifferenceStep);
    jacobian.col(p) = (as_vector(more) - as_vector(less)) / (2 * kPriorDifferenceStep);
  }
  const Vector gradient = jacobian.transpose() * as_vector(of_total.gradient);
  const Matrix curvature =
      jacobian.transpose() * Matrix::Map(of_total.curvature.data(), size, size) * jacobian;
  prior.value += of_total.value;
  for (Index p = 0; p < size; ++p) {
    prior.gradient[p] += gradient[p];
    for (Index q = 0; q < size; ++q) prior.curvature_at(p, q) += curvature(p, q);
  }
}

}  // namespace aerograv
