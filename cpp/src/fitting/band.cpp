#include "fitting/band.hpp"

#include <cmath>

#include "likelihood/pair_covariances.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"

namespace aerograv {
namespace {

// Between the wavenumbers of the knots, where their number allows. Closer knots follow more detail,
// and are each less well known.
constexpr double kKnotRatio = 1.28;

double rise(double k, double start, double end) {
  if (k <= start || k >= end) return k >= end;
  return std::pow(std::sin(kPi / 2 * (k - start) / (end - start)), 2);
}

std::pair<double, double> fade_of(const WaveBand& band) {
  if (!band.known_top) return {0.8 * band.top, band.top};
  return {band.top * (1 - WaveBand::kEdge), band.top * (1 + WaveBand::kEdge)};
}

}  // namespace

double WaveBand::above_reference(double k) const {
  return has_step() ? rise(k, reference * (1 - kEdge), reference * (1 + kEdge)) : 1;
}

double WaveBand::window(double k) const {
  const auto [start, end] = fade_of(*this);
  return 1 - rise(k, start, end);
}

double WaveBand::response(double k) const { return gain * std::pow(k, 2 * power); }

Values WaveBand::knots_below() const {
  return has_step() ? geometric(low, reference, reference > 6 * low ? 3 : 2) : Values();
}

Values WaveBand::knots_above() const {
  const double start = has_step() ? reference : std::min(low, top / 3);
  Values knots;
  // Waves longer than the survey give it a slope, which must not be taken for its lines' errors.
  if (start > 1.5 * reference && !has_step()) knots.push_back(std::max(start / 4, reference));
  const double wanted = std::ceil(std::log(top / start) / std::log(kKnotRatio)) + 1;
  const Index room = kBands - count(knots_below()) - count(knots);
  append(knots, geometric(start, top, std::clamp<Index>(std::lround(wanted), 2, room)));
  return knots;
}

Spectrum WaveBand::nodes(Values breaks, double reach) const {
  const auto [start, end] = fade_of(*this);
  breaks.insert(breaks.end(), {0, start, end});
  if (has_step()) breaks.insert(breaks.end(), {reference * (1 - kEdge), reference * (1 + kEdge)});
  for (double& each : breaks) each = std::min(each, end);
  std::sort(breaks.begin(), breaks.end());
  breaks.erase(std::unique(breaks.begin(), breaks.end()), breaks.end());
  Spectrum rule = quadrature(breaks, std::max(reach, 60 / top));
  for (Index i = 0; i < count(rule.weight); ++i) rule.weight[i] *= window(rule.wavenumber[i]);
  return rule;
}

Spectrum WaveBand::tail_nodes() const {
  if (known_top) return {};
  const Values breaks{0.8 * top, top, 2 * top, 4 * top, 10 * top, 30 * top};
  Spectrum rule = quadrature(breaks, 0);
  for (Index i = 0; i < count(rule.weight); ++i) rule.weight[i] *= 1 - window(rule.wavenumber[i]);
  return rule;
}

}  // namespace aerograv
