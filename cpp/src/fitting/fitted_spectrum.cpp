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
// Those of the logarithm of a model's error variance in one region, over its global mean: upwards,
// downwards, and between two knots. Where no ground data went into a model, it errs by three times
// its sigmas. In a simulation it may not err at all.
constexpr double kWorseModel = 1.5, kBetterModel = 6.0, kModelChange = 3.0;
// That of the logarithm of the sources' depth, about the clearance that the sampling suggests.
constexpr double kDepthSpread = 1.5;

// No model's error variance at long wavelengths exceeds a generous one by more. Tens of thousands
// of dense stations would outweigh any prior.
constexpr double kBeyondGenerous = 5;
// In rad/m, degree 300. No satellite sees shorter waves.
constexpr double kSatelliteLimit = 4.7e-5;

// In metres, the mean height of the land. It is rarer by a factor of e for each such step upwards.
constexpr double kUsualLand = 800;

// d ln(geology_power) / d ln k.
constexpr double kGeologySlope = -1.3;

// The same for typical_power. Without the terrain's part, the spectrum falls as that of geology.
double typical_slope(double k, bool terrain_removed) {
  return std::min(-0.5 - k / (k + 5e-4), terrain_removed ? kGeologySlope : 0);
}

// A generous k S(k) for the errors of a global model: 0.4 mGal at degree 50, 4 at 200 and 13 at
// 360. Beyond it, a vast long wave would pass for the rise of gravity with the height of the
// ground. Within its own degrees, a model has also removed most of the geology.
double most_model_error(double k, bool terrain_removed) {
  return std::min(0.1 + std::pow(k / 1.57e-5, 4),
                  terrain_removed ? 0.15 * geology_power(k) : kInfinity);
}

// The largest k S(k), at the data's height, that data of this variance allow. Small blocks cannot
// tell: in them, a vast long wave passes for the rise of gravity with the height of the ground. The
// constant leaves room for a field that a small survey happens to miss.
double most_power(double variance) { return 4 * variance + 20 * 20; }

}  // namespace

double geology_power(double k) { return 100 * std::pow(k / 6e-5, kGeologySlope); }

// Satellites fix the wavelengths up to about degree 90, and ground data of 3 mGal the others.
double cautious_model_errors(double k) {
  const double square = std::pow(k / 1.4e-5, 2),
               rise = 1e-3 * square * square + std::pow(square, 4);
  return 10 * rise / (1 + rise);
}

double ErrorCurve::operator()(double k) const {
  if (wavenumbers.empty()) return cautious_model_errors(k);
  const Between at = locate(wavenumbers, k);
  return std::pow(std::min(k / wavenumbers[0], 1.0), 4) * powers[at.index] *
         std::pow(powers[at.index + 1] / powers[at.index], at.share);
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
  below_ = count(knots_);
  append(knots_, band.knots_above());
  log_knots_ = mapped(knots_, [](double k) { return std::log(k); });

  shape_ = mapped(knots_, [](double k) { return std::log(typical_power(k)); });
  for (Index p = 0; p < below_; ++p) shape_[p] = std::log(model_errors_(knots_[p]));
  const Spectrum rule = band.nodes(breaks(), 0);
  const Values unit = fitted_density(rule.wavenumber, shape_);
  double seen = 0;
  for (Index i = 0; i < count(unit); ++i) {
    const double k = rule.wavenumber[i];
    if (has_error_curve() && k < band.reference) continue;
    seen += rule.weight[i] * unit[i] * std::exp(-2 * k * clearance) * band.response(k);
  }
  const bool of_gravity = band.power == 0 && band.gain == 1;
  const double aloft = most_power(of_gravity ? variance : kMostGravity * kMostGravity);
  for (Index p = 0; p < count(knots_); ++p) {
    const double start = std::exp(shape_[p]) * (p < below_ ? 1 : variance / seen);
    const double most = aloft * std::exp(2 * std::min(knots_[p] * clearance, 30.0));
    const double factor =
        p < below_ ? most_error_factor(p, of_gravity ? variance : kMostGravity * kMostGravity)
                   : 1e6;
    parameters_.push_back(Parameter::around(start, 1e-30 * start, std::min(factor * start, most)));
  }
  parameters_.push_back({1, 1, 1});
  if (nearest < farthest) parameters_.back() = {1, nearest / clearance, farthest / clearance};
}

// The model's errors are in the data, whose variance bounds them; less so where the survey spans
// few of their waves. A factor reaches up to the next knot, where the curve may be far higher.
double FittedSpectrum::most_error_factor(Index knot, double variance) const {
  double most = 1e6;
  for (Index p = knot; p < std::min(knot + 2, below_); ++p) {
    const double power = (variance + most_power(variance) * std::pow(band_.low / knots_[p], 2)) *
                         std::exp(2 * std::min(knots_[p] * clearance_, 30.0));
    const double generous =
        knots_[p] < kSatelliteLimit
            ? kBeyondGenerous * most_model_error(knots_[p], band_.terrain_removed)
            : kInfinity;
    most =
        std::min(most, std::max(std::min(power, generous) / std::exp(shape_[p]), kBeyondGenerous));
  }
  return most;
}

Values FittedSpectrum::breaks() const {
  Values all(knots_.begin(), knots_.end() - 1);
  for (const double k : known_.breaks) {
    if (k < band_.top) all.push_back(k);
  }
  // An error curve rises steeply, and its longest waves count most in a geoid.
  for (const double share : {0.05, 0.15, 0.35, 0.6, 1.0}) {
    if (has_error_curve()) all.push_back(share * std::min(band_.reference, kSatelliteLimit));
  }
  if (has_error_curve()) all.push_back(band_.reference);
  return all;
}

Values FittedSpectrum::fitted_density(const Values& k, const Values& values) const {
  const double last = knots_.back();
  return mapped(k, [&](double each) {
    const auto between = [&](Index first, Index end) {
      const Between at = locate({&log_knots_[first], end - first}, std::log(each));
      return Between{first + at.index, at.share};
    };
    const auto factor = [&](const Between& at) {
      return (1 - at.share) * std::exp(values[at.index] - shape_[at.index]) +
             at.share * std::exp(values[at.index + 1] - shape_[at.index + 1]);
    };
    const double above = band_.above_reference(each);
    double power = 0;
    if (above > 0) {
      const Between at = between(below_, count(knots_));
      // Falling as k^3 towards 0 keeps the variance of the potential finite.
      power = above * std::pow(std::min(each / knots_[below_], 1.0), 3) * factor(at) *
              std::exp((1 - at.share) * shape_[at.index] + at.share * shape_[at.index + 1]) *
              typical_power(std::max(each, last)) / typical_power(last);
    }
    if (below_ > 0 && above < 1) {
      power += (1 - above) * model_errors_(each) * factor(between(0, below_));
    } else if (below_ == 0 && has_error_curve() && each < band_.reference) {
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
  const double spread = kDepthSpread * values[depth];
  prior.value -= std::pow(std::log(values[depth]) / kDepthSpread, 2) / 2;
  prior.gradient[depth] -= std::log(values[depth]) / (kDepthSpread * spread);
  prior.value += deeper / kUsualLand;
  prior.gradient[depth] += clearance_ / kUsualLand;
  prior.curvature_at(depth, depth) += 1 / (spread * spread);
  add_prior_of_model_errors(values, prior);
  for (Index p = below_; p + 1 < size; ++p) {
    const double width = log_knots_[p + 1] - log_knots_[p], step = knots_[p + 1] - knots_[p];
    const double middle = std::sqrt(knots_[p] * knots_[p + 1]);
    const double excess = values[p + 1] - values[p] + 2 * step * deeper -
                          typical_slope(middle, band_.terrain_removed) * width;
    // Waves much longer than the flight height are not amplified, and may rise freely.
    const double amplified = std::clamp((middle * reach_ - 0.3) / 0.9, 0.0, 1.0);
    const double variance =
        std::pow(excess > 0 ? kFall + amplified * (kRise - kFall) : kFall, 2) * width;
    const std::pair<Index, double> slopes[]{{p, -1}, {p + 1, 1}, {depth, 2 * step * clearance_}};
    prior.value -= excess * excess / variance / 2;
    for (const auto& [i, slope] : slopes) {
      prior.gradient[i] -= slope * excess / variance;
      for (const auto& [j, other] : slopes) prior.curvature_at(i, j) += slope * other / variance;
    }
  }
  const Index unamplified =
      std::upper_bound(knots_.begin() + 1, knots_.end(), 1 / clearance_) - knots_.begin();
  for (Index p = below_; p < size; ++p) {
    // Flat in the amplitude, not in its logarithm: a signal that the data hide is not absent.
    if (p < unamplified) {
      prior.value += values[p] / (unamplified - below_);
      prior.gradient[p] += 1.0 / (unamplified - below_);
    }
    const double surplus = values[p] - std::log(geology_power(knots_[p]));
    if (band_.terrain_removed && surplus > 0)
      prior.add_normal(p, surplus, 1 / (kSurplus * kSurplus));
  }
}

void FittedSpectrum::add_prior_of_model_errors(const Values& values, LogDensity& prior) const {
  for (Index p = 0; p < below_; ++p) {
    const double factor = values[p] - shape_[p];
    prior.add_normal(p, factor, std::pow(factor > 0 ? kWorseModel : kBetterModel, -2) / below_);
    // A satellite model's noise may well be larger.
    const double surplus =
        std::min(values[p] - std::log(most_model_error(knots_[p], band_.terrain_removed)),
                 knots_[p] < kSatelliteLimit ? factor : kInfinity);
    if (surplus > 0) prior.add_normal(p, surplus, 1 / (kSurplus * kSurplus));
    if (p == 0) continue;
    const double change = factor - (values[p - 1] - shape_[p - 1]),
                 precision = std::pow(kModelChange, -2);
    prior.add_normal(p, change, precision);
    prior.gradient[p - 1] += precision * change;
    prior.curvature_at(p - 1, p - 1) += precision;
    prior.curvature_at(p, p - 1) -= precision, prior.curvature_at(p - 1, p) -= precision;
  }
}

}  // namespace aerograv
