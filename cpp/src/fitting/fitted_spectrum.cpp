#include "fitting/fitted_spectrum.hpp"

#include <cmath>

#include "numerics/sequences.hpp"
#include "parallel.hpp"

namespace aerograv {
namespace {

// The RMS of gravity, in mGal, that bounds the spectrum where the data are of another quantity.
constexpr double kMaxGravityRms = 100;
// The standard deviation of the random walk of ln(k S) over one e-fold of wavenumber, for a rise
// above the typical slope at wavelengths that continuation amplifies.
constexpr double kRiseStd = 0.45;
// The standard deviation of that walk for a fall, and for a rise at long wavelengths.
constexpr double kFallStd = 1.3;
// The prior standard deviation of any excess of ln(k S) over geology_power or max_model_error.
constexpr double kExcessPowerStd = 0.35;
// The prior standard deviation of ln(regional / global error variance) of a global model, where
// that is positive. Where no ground data went into a model, it errs by three times its sigmas.
constexpr double kWorseModelStd = 1.5;
// The prior standard deviation of that logarithm where it is negative. In a simulation the model
// may not err at all.
constexpr double kBetterModelStd = 6.0;
// The prior standard deviation of the change of that logarithm from one knot to the next.
constexpr double kModelChangeStd = 3.0;
// The prior standard deviation of ln(depth of the sources / clearance).
constexpr double kLogDepthStd = 1.5;

// The largest factor by which a model's error variance at long wavelengths may exceed
// max_model_error. It is a hard bound, because tens of thousands of dense stations would outweigh
// any prior.
constexpr double kMaxModelErrorExcess = 5;
// The wavenumber of degree 300, in rad/m. No satellite sees shorter waves.
constexpr double kMaxSatelliteWavenumber = 4.7e-5;

// The mean height of the land, in m. It is the scale of an exponential prior on the height of the
// sources' top.
constexpr double kMeanLandHeight = 800;

// d ln(geology_power) / d ln k.
constexpr double kGeologySlope = -1.3;

// d ln(typical_power) / d ln k. With the terrain removed, the spectrum falls at least as steeply as
// geology_power.
double typical_slope(double k, bool terrain_removed) {
  return std::min(-0.5 - k / (k + 5e-4), terrain_removed ? kGeologySlope : 0);
}

// A generous k S(k) for the errors of a global model: 0.4 mGal at degree 50, 4 at 200 and 13 at
// 360. Beyond it, a vast long wave would pass for the rise of gravity with the height of the
// ground. Within its own degrees, a model has also removed most of the geology.
double max_model_error(double k, bool terrain_removed) {
  return std::min(0.1 + std::pow(k / 1.57e-5, 4),
                  terrain_removed ? 0.15 * geology_power(k) : kInfinity);
}

// The largest k S(k), at the data's height, that data of this variance allow. Small blocks cannot
// tell: in them, a vast long wave passes for the rise of gravity with the height of the ground. The
// constant leaves room for a field that a small survey happens to miss.
double max_data_power(double variance) { return 4 * variance + 20 * 20; }

}  // namespace

double geology_power(double k) { return 100 * std::pow(k / 6e-5, kGeologySlope); }

// Satellites fix the wavelengths up to about degree 90, and ground data of 3 mGal the others.
double default_model_errors(double k) {
  const double square = std::pow(k / 1.4e-5, 2),
               rise = 1e-3 * square * square + std::pow(square, 4);
  return 10 * rise / (1 + rise);
}

double ErrorCurve::operator()(double k) const {
  if (wavenumbers.empty()) return default_model_errors(k);
  const Bracket at = locate(wavenumbers, k);
  return std::pow(std::min(k / wavenumbers[0], 1.0), 4) * powers[at.index] *
         std::pow(powers[at.index + 1] / powers[at.index], at.fraction);
}

FittedSpectrum::FittedSpectrum(const WaveBand& band, double variance, double clearance,
                               double nearest, double farthest, KnownErrors known,
                               ErrorCurve model_errors)
    : SignalModel(band),
      clearance_(clearance),
      reach_(std::clamp(farthest, clearance, 2 * clearance)),
      known_(std::move(known)),
      model_errors_(std::move(model_errors)) {
  require(model_errors_.wavenumbers.size() == model_errors_.powers.size() &&
              model_errors_.powers.size() != 1 &&
              std::all_of(model_errors_.powers.begin(), model_errors_.powers.end(),
                          [](double each) { return each > 0; }),
          "the model's error curve is bad");
  if (!known_.spans_reference) knots_ = band.knots_below();
  knots_below_ = count(knots_);
  append(knots_, band.knots_above());
  log_knots_ = mapped(knots_, [](double k) { return std::log(k); });

  log_shape_ = mapped(knots_, [](double k) { return std::log(typical_power(k)); });
  for (Index p = 0; p < knots_below_; ++p) log_shape_[p] = std::log(model_errors_(knots_[p]));
  const Spectrum rule = band.nodes(breaks(), 0);
  const Values unit = fitted_density(rule.wavenumber, log_shape_);
  double variance_at_data = 0;
  for (Index i = 0; i < count(unit); ++i) {
    const double k = rule.wavenumber[i];
    if (has_error_curve() && k < band.reference) continue;
    variance_at_data += rule.weight[i] * unit[i] * std::exp(-2 * k * clearance) * band.response(k);
  }
  const bool of_gravity = band.power == 0 && band.gain == 1;
  const double max_power_at_data =
      max_data_power(of_gravity ? variance : kMaxGravityRms * kMaxGravityRms);
  for (Index p = 0; p < count(knots_); ++p) {
    const double start =
        std::exp(log_shape_[p]) * (p < knots_below_ ? 1 : variance / variance_at_data);
    const double max_power =
        max_power_at_data * std::exp(2 * std::min(knots_[p] * clearance, 30.0));
    const double factor =
        p < knots_below_
            ? max_error_factor(p, of_gravity ? variance : kMaxGravityRms * kMaxGravityRms)
            : 1e6;
    parameters_.push_back(
        Parameter::around(start, 1e-30 * start, std::min(factor * start, max_power)));
  }
  parameters_.push_back({1, 1, 1});
  if (nearest < farthest) parameters_.back() = {1, nearest / clearance, farthest / clearance};
}

// The model's errors are in the data, whose variance bounds them; less so where the survey spans
// few of their waves. A factor reaches up to the next knot, where the curve may be far higher.
double FittedSpectrum::max_error_factor(Index knot, double variance) const {
  double max_factor = 1e6;
  for (Index p = knot; p < std::min(knot + 2, knots_below_); ++p) {
    const double power =
        (variance + max_data_power(variance) * std::pow(band_.low / knots_[p], 2)) *
        std::exp(2 * std::min(knots_[p] * clearance_, 30.0));
    const double model_bound =
        knots_[p] < kMaxSatelliteWavenumber
            ? kMaxModelErrorExcess * max_model_error(knots_[p], band_.terrain_removed)
            : kInfinity;
    max_factor = std::min(
        max_factor,
        std::max(std::min(power, model_bound) / std::exp(log_shape_[p]), kMaxModelErrorExcess));
  }
  return max_factor;
}

Values FittedSpectrum::breaks() const {
  Values all(knots_.begin(), knots_.end() - 1);
  for (const double k : known_.breaks) {
    if (k < band_.top) all.push_back(k);
  }
  // An error curve rises steeply, and its longest waves count most in a geoid.
  for (const double share : {0.05, 0.15, 0.35, 0.6, 1.0}) {
    if (has_error_curve())
      all.push_back(share * std::min(band_.reference, kMaxSatelliteWavenumber));
  }
  if (has_error_curve()) all.push_back(band_.reference);
  return all;
}

Values FittedSpectrum::fitted_density(const Values& k, const Values& values) const {
  const double last = knots_.back();
  return mapped(k, [&](double each) {
    const auto between = [&](Index first, Index end) {
      const Bracket at = locate({&log_knots_[first], end - first}, std::log(each));
      return Bracket{first + at.index, at.fraction};
    };
    const auto factor = [&](const Bracket& at) {
      return (1 - at.fraction) * std::exp(values[at.index] - log_shape_[at.index]) +
             at.fraction * std::exp(values[at.index + 1] - log_shape_[at.index + 1]);
    };
    const double above = band_.above_reference(each);
    double power = 0;
    if (above > 0) {
      const Bracket at = between(knots_below_, count(knots_));
      // Falling as k^3 towards 0 keeps the variance of the potential finite.
      power = above * std::pow(std::min(each / knots_[knots_below_], 1.0), 3) * factor(at) *
              std::exp((1 - at.fraction) * log_shape_[at.index] +
                       at.fraction * log_shape_[at.index + 1]) *
              typical_power(std::max(each, last)) / typical_power(last);
    }
    if (knots_below_ > 0 && above < 1) {
      power += (1 - above) * model_errors_(each) * factor(between(0, knots_below_));
    } else if (knots_below_ == 0 && has_error_curve() && each < band_.reference) {
      power += model_errors_(each);  // the data span too little to tell a factor
    }
    return power / each;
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
  const double spread = kLogDepthStd * values[depth];
  prior.value -= std::pow(std::log(values[depth]) / kLogDepthStd, 2) / 2;
  prior.gradient[depth] -= std::log(values[depth]) / (kLogDepthStd * spread);
  prior.value += deeper / kMeanLandHeight;
  prior.gradient[depth] += clearance_ / kMeanLandHeight;
  prior.curvature_at(depth, depth) += 1 / (spread * spread);
  add_prior_of_model_errors(values, prior);
  for (Index p = knots_below_; p + 1 < size; ++p) {
    const double width = log_knots_[p + 1] - log_knots_[p], step = knots_[p + 1] - knots_[p];
    const double middle = std::sqrt(knots_[p] * knots_[p + 1]);
    const double excess = values[p + 1] - values[p] + 2 * step * deeper -
                          typical_slope(middle, band_.terrain_removed) * width;
    // Waves much longer than the flight height are not amplified, and may rise freely.
    const double amplified = std::clamp((middle * reach_ - 0.3) / 0.9, 0.0, 1.0);
    const double variance =
        std::pow(excess > 0 ? kFallStd + amplified * (kRiseStd - kFallStd) : kFallStd, 2) * width;
    const std::pair<Index, double> jacobian[]{{p, -1}, {p + 1, 1}, {depth, 2 * step * clearance_}};
    prior.value -= excess * excess / variance / 2;
    for (const auto& [i, slope] : jacobian) {
      prior.gradient[i] -= slope * excess / variance;
      for (const auto& [j, other] : jacobian) prior.curvature_at(i, j) += slope * other / variance;
    }
  }
  const Index unamplified =
      std::upper_bound(knots_.begin() + 1, knots_.end(), 1 / clearance_) - knots_.begin();
  for (Index p = knots_below_; p < size; ++p) {
    // Flat in the amplitude, not in its logarithm: a signal that the data hide is not absent.
    if (p < unamplified) {
      prior.value += values[p] / (unamplified - knots_below_);
      prior.gradient[p] += 1.0 / (unamplified - knots_below_);
    }
    const double surplus = values[p] - std::log(geology_power(knots_[p]));
    if (band_.terrain_removed && surplus > 0)
      prior.add_normal(p, surplus, 1 / (kExcessPowerStd * kExcessPowerStd));
  }
}

void FittedSpectrum::add_prior_of_model_errors(const Values& values, LogDensity& prior) const {
  for (Index p = 0; p < knots_below_; ++p) {
    const double factor = values[p] - log_shape_[p];
    prior.add_normal(p, factor,
                     std::pow(factor > 0 ? kWorseModelStd : kBetterModelStd, -2) / knots_below_);
    // A satellite model's noise may well be larger.
    const double surplus =
        std::min(values[p] - std::log(max_model_error(knots_[p], band_.terrain_removed)),
                 knots_[p] < kMaxSatelliteWavenumber ? factor : kInfinity);
    if (surplus > 0) prior.add_normal(p, surplus, 1 / (kExcessPowerStd * kExcessPowerStd));
    if (p == 0) continue;
    const double change = factor - (values[p - 1] - log_shape_[p - 1]),
                 precision = std::pow(kModelChangeStd, -2);
    prior.add_normal(p, change, precision);
    prior.gradient[p - 1] += precision * change;
    prior.curvature_at(p - 1, p - 1) += precision;
    prior.curvature_at(p, p - 1) -= precision, prior.curvature_at(p - 1, p) -= precision;
  }
}

}  // namespace aerograv
