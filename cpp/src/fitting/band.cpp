#include "fitting/band.hpp"

#include <cmath>

#include "likelihood/pair_covariances.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"

namespace aerograv {
namespace {

// The ratio of the wavenumbers of adjacent knots, where kBands allows. Closer knots follow more
// detail, and are each less well known.
constexpr double kKnotRatio = 1.28;

// A raised cosine from 0 at `start` to 1 at `end`.
double raised_cosine(double k, double start, double end) {
  if (k <= start || k >= end) return k >= end;
  return std::pow(std::sin(kPi / 2 * (k - start) / (end - start)), 2);
}

std::pair<double, double> taper_range(const WaveBand& band) {
  if (!band.known_top) return {0.8 * band.top, band.top};
  return {band.top * (1 - WaveBand::kEdgeHalfWidth), band.top * (1 + WaveBand::kEdgeHalfWidth)};
}

}  // namespace

double WaveBand::above_reference(double k) const {
  return has_step()
             ? raised_cosine(k, reference * (1 - kEdgeHalfWidth), reference * (1 + kEdgeHalfWidth))
             : 1;
}

double WaveBand::window(double k) const {
  const auto [start, end] = taper_range(*this);
  return 1 - raised_cosine(k, start, end);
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
  const Index max_knots = kBands - count(knots_below()) - count(knots);
  append(knots, geometric(start, top, std::clamp<Index>(std::lround(wanted), 2, max_knots)));
  return knots;
}

Spectrum WaveBand::nodes(Values breaks, double reach) const {
  const auto [start, end] = taper_range(*this);
  breaks.insert(breaks.end(), {0, start, end});
  if (has_step())
    breaks.insert(breaks.end(),
                  {reference * (1 - kEdgeHalfWidth), reference * (1 + kEdgeHalfWidth)});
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
