#include "fitting/fitted_spectrum.hpp"

#include <cmath>

#include "numerics/sequences.hpp"
#include "parallel.hpp"

namespace aerograv {
namespace {

// In mGal, the RMS that bounds the spectrum where the data are not gravity.
constexpr double kMostGravity = 100;
// Standard deviations of the random walk over one e-fold of wavenumber.
constexpr double kRise = 0.45, kFall = 1.3;
// That of the logarithm of power above the power of geology, or of a model's errors.
constexpr double kSurplus = 0.35;
// That of the logarithm of the sources' depth, about the clearance that the sampling suggests.
constexpr double kDepthSpread = 1.5;

// In metres, the mean height of the land. It is rarer by a factor of e for each such step upwards.
constexpr double kUsualLand = 800;

// d ln(geology_power) / d ln k.
constexpr double kGeologySlope = -1.3;

// The same for typical_power. Without the terrain's part, the spectrum falls as that of geology.
double typical_slope(double k, bool terrain_removed) {
  return std::min(-0.5 - k / (k + 5e-4), terrain_removed ? kGeologySlope : 0);
}

// A generous k S(k) for the errors of a global model. Satellites fix the long wavelengths: this is
// 0.4 mGal at degree 50, 4 at 200 and 13 at 360.
double model_error_power(double k) { return 0.1 + std::pow(k / 1.57e-5, 4); }

// The least, in mGal^2, with the terrain's errors. The geoid rests on these wavelengths, and a fit
// that took them as exact would give their part of the data to shorter ones.
constexpr double kLeastModelError = 0.02;

// The largest k S(k), at the data's height, that data of this variance allow. Small blocks cannot
// tell: in them, a vast long wave passes for the rise of gravity with the height of the ground. The
// constant leaves room for a field that a small survey happens to miss.
double most_power(double variance) { return 4 * variance + 20 * 20; }

}  // namespace

double geology_power(double k) { return 100 * std::pow(k / 6e-5, kGeologySlope); }

FittedSpectrum::FittedSpectrum(const WaveBand& band, double variance, double clearance,
                               double nearest, double farthest, KnownErrors known)
    : SignalModel(band),
      clearance_(clearance),
      reach_(std::clamp(farthest, clearance, 2 * clearance)),
      known_(std::move(known)) {
  if (!known_.spans_reference) knots_ = band.knots_below();
  below_ = count(knots_);
  append(knots_, band.knots_above());
  log_knots_ = mapped(knots_, [](double k) { return std::log(k); });

  shape_ = mapped(knots_, [](double k) { return std::log(typical_power(k)); });
  for (Index p = 0; p < below_; ++p) {
    shape_[p] = shape_[below_] + std::log(0.05) + 2 * (log_knots_[p] - log_knots_[below_]);
  }
  const Spectrum rule = band.nodes(breaks(), 0);
  const Values unit = fitted_density(rule.wavenumber, shape_);
  double seen = 0;
  for (Index i = 0; i < count(unit); ++i) {
    const double k = rule.wavenumber[i];
    seen += rule.weight[i] * unit[i] * std::exp(-2 * k * clearance) * band.response(k);
  }
  const bool of_gravity = band.power == 0 && band.gain == 1;
  const double aloft = most_power(of_gravity ? variance : kMostGravity * kMostGravity);
  for (Index p = 0; p < count(knots_); ++p) {
    const double start = std::exp(shape_[p]) * variance / seen;
    const double most = aloft * std::exp(2 * std::min(knots_[p] * clearance, 30.0));
    parameters_.push_back(Parameter::around(start, 1e-30 * start, std::min(1e6 * start, most)));
  }
  parameters_.push_back({1, 1, 1});
  if (nearest < farthest) parameters_.back() = {1, nearest / clearance, farthest / clearance};
}

Values FittedSpectrum::breaks() const {
  Values all(knots_.begin(), knots_.end() - 1);
  for (const double k : known_.breaks) {
    if (k < band_.top) all.push_back(k);
  }
  return all;
}

Values FittedSpectrum::fitted_density(const Values& k, const Values& values) const {
  const double last = knots_.back();
  return mapped(k, [&](double each) {
    const auto part = [&](Index first, Index end, double share) {
      if (first == end || share == 0) return 0.0;
      const Between at = locate({&log_knots_[first], end - first}, std::log(each));
      const Index knot = first + at.index;
      const double rise = shape_[knot + 1] - shape_[knot];
      // Falling as k^3 towards 0 keeps the variance of the potential finite.
      return share * std::pow(std::min(each / knots_[first], 1.0), 3) *
             ((1 - at.share) * std::exp(values[knot] + at.share * rise) +
              at.share * std::exp(values[knot + 1] - (1 - at.share) * rise));
    };
    const double above = band_.above_reference(each);
    const double beyond = typical_power(std::max(each, last)) / typical_power(last);
    return (part(0, below_, 1 - above) + part(below_, count(knots_), above)) * beyond / each;
  });
}

Values FittedSpectrum::density(const Values& k, const Values& values) const {
  Values sum = fitted_density(k, values);
  if (!known_.density) return sum;
  const Values known = known_.density(k);
  for (Index i = 0; i < count(sum); ++i) sum[i] += known[i];
  return sum;
}

Values FittedSpectrum::amplified(Values values, const Values& gains) const {
  const Index unfitted = count(gains) - count(knots_);  // where the model states its own errors
  for (Index p = 0; p < count(knots_); ++p) values[p] += std::log(gains[unfitted + p]);
  return values;
}

void FittedSpectrum::add_prior(const Values& values, LogDensity& prior) const {
  const Index size = count(knots_), depth = size;
  const double deeper = (values[depth] - 1) * clearance_;
  const double spread = kDepthSpread * values[depth];
  prior.value -= std::pow(std::log(values[depth]) / kDepthSpread, 2) / 2;
  prior.gradient[depth] -= std::log(values[depth]) / (kDepthSpread * spread);
  prior.value += deeper / kUsualLand;
  prior.gradient[depth] += clearance_ / kUsualLand;
  prior.curvature_at(depth, depth) += 1 / (spread * spread);
  for (Index p = 0; p + 1 < size; ++p) {
    const double width = log_knots_[p + 1] - log_knots_[p], step = knots_[p + 1] - knots_[p];
    const double middle = std::sqrt(knots_[p] * knots_[p + 1]);
    double excess = values[p + 1] - values[p] + 2 * step * deeper -
                    typical_slope(middle, band_.terrain_removed) * width;
    double variance;
    if (p < below_) {
      // A model's errors grow with degree, and may lie far below the signal above it.
      excess -= p + 1 < below_ ? 2 * width : 3;
      variance = p + 1 < below_ ? 4 * width : 16;
    } else {
      // Waves much longer than the flight height are not amplified, and may rise freely.
      const double amplified = std::clamp((middle * reach_ - 0.3) / 0.9, 0.0, 1.0);
      variance = std::pow(excess > 0 ? kFall + amplified * (kRise - kFall) : kFall, 2) * width;
    }
    const std::pair<Index, double> slopes[]{{p, -1}, {p + 1, 1}, {depth, 2 * step * clearance_}};
    prior.value -= excess * excess / variance / 2;
    for (const auto& [i, slope] : slopes) {
      prior.gradient[i] -= slope * excess / variance;
      for (const auto& [j, other] : slopes) prior.curvature_at(i, j) += slope * other / variance;
    }
  }
  const Index unamplified =
      std::upper_bound(knots_.begin() + 1, knots_.end(), 1 / clearance_) - knots_.begin();
  for (Index p = 0; p < size; ++p) {
    // Flat in the amplitude, not in its logarithm: a signal that the data hide is not absent.
    if (p < unamplified) {
      prior.value += values[p] / unamplified;
      prior.gradient[p] += 1.0 / unamplified;
    }
    double most = p < below_ ? model_error_power(knots_[p]) : kInfinity;
    if (band_.terrain_removed) {
      // Within its own degrees a model has removed most of the geology too.
      most = std::min(most, (p < below_ ? 0.15 : 1) * geology_power(knots_[p]));
    }
    const double surplus = values[p] - std::log(most);
    if (surplus > 0) prior.add_normal(p, surplus, 1 / (kSurplus * kSurplus));
    const double shortfall = values[p] - std::log(kLeastModelError);
    if (p < below_ && shortfall < 0) prior.add_normal(p, shortfall, 1);
  }
}

}  // namespace aerograv
