#include "fitting/fitted_spectrum.hpp"

#include <cmath>

#include "aerograv/likelihood.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"

namespace aerograv {
namespace {

// Between the wavenumbers of the knots, where the number of parameters allows. Closer knots follow
// more detail, and are each less well known.
constexpr double kKnotRatio = 1.28;
// In mGal, the RMS that bounds the spectrum where the data are not gravity.
constexpr double kMostGravity = 100;
// Standard deviations of the random walk over one e-fold of wavenumber.
constexpr double kRise = 0.45, kFall = 1.3;
// That of the logarithm of power above the power of geology, or of a model's errors.
constexpr double kSurplus = 0.35;

// d ln(typical_power) / d ln k.
double typical_slope(double k) { return -0.5 - k / (k + 5e-4); }

// k S(k), in mGal^2, that is typical of gravity once the terrain's effect is gone: about 10 mGal
// over the octaves around 100 km of wavelength, and 3 mGal around 15 km.
double geology_power(double k) { return 100 * std::pow(k / 6e-5, -1.3); }

// A generous k S(k) for the errors of a global model. Satellites fix the long wavelengths: this is
// 0.4 mGal at degree 50, 4 at 200 and 13 at 360.
double model_error_power(double k) { return 0.1 + std::pow(k / 1.57e-5, 4); }

// The largest k S(k), at the data's height, that data of this variance allow. Small blocks cannot
// tell: in them, a vast long wave passes for the rise of gravity with the height of the ground. The
// constant leaves room for a field that a small survey happens to miss.
double most_power(double variance) { return 4 * variance + 20 * 20; }

}  // namespace

template <class Use>
void FittedSpectrum::for_each_share(const Values& k, const Values& values, Use&& use) const {
  const double last = knots_.back();
  for (Index i = 0; i < count(k); ++i) {
    const double above = band_.above_reference(k[i]), log_k = std::log(k[i]);
    const double beyond = typical_power(std::max(k[i], last)) / typical_power(last) / k[i];
    const auto part = [&](Index first, Index end, double share) {
      if (first == end || share == 0) return;
      const Between at = locate({&log_knots_[first], end - first}, log_k);
      const Index knot = first + at.index;
      // Falling as k^3 towards 0 keeps the variance of the potential finite.
      const double density = share * beyond * std::pow(std::min(k[i] / knots_[first], 1.0), 3) *
                             std::exp(values[knot] + at.share * (values[knot + 1] - values[knot]));
      use(i, knot, (1 - at.share) * density);
      use(i, knot + 1, at.share * density);
    };
    part(0, below_, 1 - above);
    part(below_, count(knots_), above);
  }
}

FittedSpectrum::FittedSpectrum(const WaveBand& band, double variance, double clearance,
                               KnownErrors known)
    : SignalModel(band), clearance_(clearance), known_(std::move(known)) {
  place_knots();
  Values shape = mapped(knots_, [](double k) { return std::log(typical_power(k)); });
  std::fill_n(shape.begin(), below_, std::log(0.05) + shape[below_]);
  const Spectrum rule = band.nodes(breaks(), 0);
  double seen = 0;
  for_each_share(rule.wavenumber, shape, [&](Index i, Index, double share) {
    const double k = rule.wavenumber[i];
    seen += rule.weight[i] * share * std::exp(-2 * k * clearance) * band.response(k);
  });
  const bool of_gravity = band.power == 0 && band.gain == 1;
  const double aloft = most_power(of_gravity ? variance : kMostGravity * kMostGravity);
  for (Index p = 0; p < count(knots_); ++p) {
    const double start = std::exp(shape[p]) * variance / seen;
    const double most = aloft * std::exp(2 * std::min(knots_[p] * clearance, 30.0));
    parameters_.push_back(Parameter::around(start, 1e-12 * start, std::min(1e6 * start, most)));
  }
}

void FittedSpectrum::place_knots() {
  const WaveBand& band = band_;
  if (band.has_step() && !known_.spans_reference) {
    knots_ = geometric(band.low, band.reference, band.reference > 6 * band.low ? 3 : 2);
  }
  below_ = count(knots_);
  const double start = band.has_step() ? band.reference : std::min(band.low, band.top / 3);
  // Waves longer than the survey give it a mean, which must not be taken for its lines' bias.
  if (start > 1.5 * band.reference && !band.has_step()) {
    knots_.push_back(std::max(start / 4, band.reference));
  }
  const double wanted = std::ceil(std::log(band.top / start) / std::log(kKnotRatio)) + 1;
  const Index room = kMostSpectrumParameters - count(knots_);
  append(knots_, geometric(start, band.top, std::clamp<Index>(std::lround(wanted), 2, room)));
  log_knots_ = mapped(knots_, [](double k) { return std::log(k); });
}

Values FittedSpectrum::values_from(const Curve& other) const {
  Values k = knots_;
  for (Index p = 0; p < count(k); ++p) k[p] *= 1 + (p < below_ ? -2 : 2) * WaveBand::kEdge;
  Values logs = other(k);
  for (Index p = 0; p < count(k); ++p) {
    logs[p] = std::log(std::max(k[p] * logs[p], 1e-300));
    if (p > below_) logs[p] = std::max(logs[p], logs[p - 1] - 5 * std::log(k[p] / k[p - 1]));
  }
  return logs;
}

Values FittedSpectrum::breaks() const {
  Values all(knots_.begin(), knots_.end() - 1);
  for (const double k : known_.breaks) {
    if (k < band_.top) all.push_back(k);
  }
  return all;
}

Values FittedSpectrum::density(const Values& k, const Values& values) const {
  Values sum = known_.density ? known_.density(k) : Values(k.size());
  for_each_share(k, values, [&](Index i, Index, double share) { sum[i] += share; });
  return sum;
}

std::vector<Values> FittedSpectrum::derivatives(const Values& k, const Values& values) const {
  std::vector<Values> all(knots_.size(), Values(k.size()));
  for_each_share(k, values, [&](Index i, Index knot, double share) { all[knot][i] = share; });
  return all;
}

void FittedSpectrum::add_prior(const Values& values, Objective& objective) const {
  const Index size = count(knots_);
  for (Index p = 0; p + 1 < size; ++p) {
    const double width = log_knots_[p + 1] - log_knots_[p];
    const double middle = std::sqrt(knots_[p] * knots_[p + 1]);
    double excess = values[p + 1] - values[p] - typical_slope(middle) * width, variance;
    if (p < below_) {
      // A model's errors grow with degree, and may lie far below the signal above it.
      excess -= p + 1 < below_ ? 2 * width : 3;
      variance = p + 1 < below_ ? 4 * width : 16;
    } else {
      // Waves much longer than the flight height are not amplified, and may rise freely.
      const double amplified = std::clamp((middle * clearance_ - 0.3) / 0.9, 0.0, 1.0);
      variance = std::pow(excess > 0 ? kFall + amplified * (kRise - kFall) : kFall, 2) * width;
    }
    objective.add_normal(p + 1, excess, 1 / variance);
    objective.gradient[p] += excess / variance;
    objective.curvature_at(p, p) += 1 / variance;
    objective.curvature_at(p, p + 1) -= 1 / variance;
    objective.curvature_at(p + 1, p) -= 1 / variance;
  }
  for (Index p = 0; p < size; ++p) {
    // Flat in the amplitude, not in its logarithm: a signal that the data hide is not absent.
    objective.value += values[p] / size;
    objective.gradient[p] += 1.0 / size;
    double most = p < below_ ? model_error_power(knots_[p]) : kInfinity;
    if (band_.terrain_removed) {
      // Within its own degrees a model has removed most of the geology too.
      most = std::min(most, (p < below_ ? 0.15 : 1) * geology_power(knots_[p]));
    }
    const double surplus = values[p] - std::log(most);
    if (surplus > 0) objective.add_normal(p, surplus, 1 / (kSurplus * kSurplus));
  }
}

}  // namespace aerograv
