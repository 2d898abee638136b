#include "fitting/spectra.hpp"

#include <cmath>

#include "numerics/sequences.hpp"

namespace aerograv {

// Degree variances of gravity fall a little faster than Kaula's 1/n through the band of global
// models, and as about n^-2.5 below some 10 km of wavelength, where terrain dominates.
double typical_power(double k) { return 1 / (std::sqrt(k) * (k + 5e-4)); }

std::vector<Values> SignalModel::derivatives(const Values& k, const Values& values) const {
  constexpr double kNudge = 1e-4;
  std::vector<Values> all;
  for (Index p = 0; p < count(parameters_); ++p) {
    Values higher = values, lower = values;
    higher[p] += kNudge, lower[p] -= kNudge;
    Values& slope = all.emplace_back(density(k, higher));
    const Values before = density(k, lower);
    for (Index i = 0; i < count(k); ++i) slope[i] = (slope[i] - before[i]) / (2 * kNudge);
  }
  return all;
}

Values SignalModel::breaks() const {
  Values all = geometric(band_.low / 4, band_.top, 12);
  all.pop_back();
  return all;
}

Spectrum SignalModel::weighted(Spectrum rule, const Values& values) const {
  const Values own = density(rule.wavenumber, values);
  for (Index i = 0; i < count(own); ++i) rule.weight[i] *= own[i];
  return rule;
}

ForsbergSpectrum::ForsbergSpectrum(const WaveBand& band, double variance, double clearance,
                                   const std::array<std::optional<double>, 3>& given)
    : SignalModel(band) {
  const double thickness = 1 / std::max(band.reference, band.low);
  parameters_ = {Parameter::around(3 * variance, 1e-3 * variance, 1e5 * variance),
                 Parameter::around(clearance, 0.1 * clearance, 1 / band.low, 1),
                 Parameter::around(thickness, 0.02 * clearance, 30 / band.low, 2)};
  for (Index p = 0; p < 3; ++p) {
    if (given[p]) parameters_[p] = Parameter::fixed(*given[p]);
  }
}

Values ForsbergSpectrum::density(const Values& k, const Values& values) const {
  const double depth = std::exp(values[1]), thickness = std::exp(values[2]);
  const double ratio = thickness / depth;
  // ln(D1^3 D3 / (D0 D2^3)), with the cancelling powers of T / D taken out.
  const double norm = std::log1p(std::pow(ratio / (1 + 2 * ratio), 3) * (2 + 3 * ratio));
  const double size = std::exp(values[0]) / norm;
  return mapped(k, [&](double each) {
    return size * std::exp(-each * depth) * std::pow(-std::expm1(-each * thickness), 3) / each;
  });
}

BuriedSpectrum::BuriedSpectrum(const WaveBand& band, double variance, double length, double depth)
    : SignalModel(band), pivot_(0.3 / length) {
  parameters_ = {Parameter::fixed(1),
                 Parameter::around(depth, 0.25 * length, 100 * std::max(length, depth), 1.5),
                 Parameter::around(band.low / 3, 0.05 * band.low, band.top / 4, 1.5),
                 band.has_step() ? Parameter::around(0.05, 1e-5, 3, 3) : Parameter::fixed(1),
                 {0, -0.6, 1, 0, 0.3}};
  parameters_[kDepth].start = std::log(2 * length);
  const Spectrum unit = weighted(band.nodes(breaks(), 0), starts_of(parameters_));
  double seen = 0;
  for (Index i = 0; i < count(unit.weight); ++i) {
    seen += unit.weight[i] * band.response(unit.wavenumber[i]);
  }
  const double start = variance / seen;
  parameters_[0] = Parameter::around(start, 1e-8 * start, 1e3 * start);
}

Values BuriedSpectrum::density(const Values& k, const Values& values) const {
  const double size = std::exp(values[0]) / typical_power(pivot_), depth = std::exp(values[kDepth]);
  const double corner = std::exp(values[2]), below = std::exp(values[3]), tilt = values[4];
  return mapped(k, [&](double each) {
    const double above = band_.above_reference(each);
    const double passed = each * each / (each * each + corner * corner);
    return size * typical_power(each) * std::pow(each / pivot_, tilt) * passed * passed *
           (above + below * (1 - above)) * std::exp(-2 * each * depth) / each;
  });
}

}  // namespace aerograv
