#include "fitting/spectra.hpp"

#include <cmath>

#include "numerics/sequences.hpp"

namespace aerograv {

// Degree variances of gravity fall a little faster than Kaula's 1/n through the band of global
// models, and as about n^-2.5 below some 10 km of wavelength, where terrain dominates.
double typical_power(double k) { return 1 / (std::sqrt(k) * (k + 5e-4)); }

Values SignalModel::breaks() const {
  Values all = geometric(band_.low / 4, band_.top, 12);
  all.pop_back();
  return all;
}

Spectrum SignalModel::weighted(Spectrum rule, const Values& values) const {
  const Values densities = density(rule.wavenumber, values);
  for (Index i = 0; i < count(densities); ++i) rule.weight[i] *= densities[i];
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

}  // namespace aerograv
