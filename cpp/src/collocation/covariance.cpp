#include "aerograv/covariance.hpp"

#include <cmath>

#include "likelihood/sparse_rows.hpp"
#include "numerics/dense.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"

namespace aerograv {
namespace {

// Appends the `size`-point rule on [low, high]. Its nodes are the roots of the Legendre polynomial,
// found by Newton's method.
void append_gauss_legendre(double low, double high, int size, Spectrum& rule) {
  for (int i = 0; i < size; ++i) {
    double x = -std::cos(kPi * (i + 0.75) / (size + 0.5)), slope = 1;
    for (int newton = 0; newton < 6; ++newton) {
      double previous = 1, current = x;
      for (int n = 2; n <= size; ++n) {
        const double next = ((2 * n - 1) * x * current - (n - 1) * previous) / n;
        previous = current;
        current = next;
      }
      slope = size * (x * current - previous) / (x * x - 1);
      x -= current / slope;
    }
    rule.wavenumber.push_back((low + high + (high - low) * x) / 2);
    rule.weight.push_back((high - low) / ((1 - x * x) * slope * slope));
  }
}

bool all_finite(const std::vector<double>& values) { return as_vector(values).allFinite(); }

}  // namespace

Spectrum quadrature(Span<const double> breaks, double range) {
  // The greatest change of the phase k s across one panel, at s = `range`.
  constexpr double kMaxPanelRadians = 80;
  Spectrum rule;
  for (Index i = 1; i < breaks.size(); ++i) {
    const double width = breaks[i] - breaks[i - 1], radians = width * range;
    require(width > 0 && radians >= 0 && radians < 1e6, "the spectrum's breaks or range are bad");
    const int panels = 1 + static_cast<int>(radians / kMaxPanelRadians);
    const double half = radians / panels / 2;
    const int size = static_cast<int>(half / 2 + 2.5 * std::cbrt(half)) + 4;
    for (int panel = 0; panel < panels; ++panel) {
      const double low = breaks[i - 1] + width * panel / panels;
      append_gauss_legendre(low, low + width / panels, size, rule);
    }
  }
  return rule;
}

void Sites::check() const {
  require(x.size() == z.size() && y.size() == z.size() &&
              (scale.empty() || scale.size() == z.size()) && count(features) == rank * size(),
          "the arrays of the sites differ in length");
  require(
      all_finite(x) && all_finite(y) && all_finite(z) && all_finite(scale) && all_finite(features),
      "a site is not finite");
  require(functionals.empty() || functionals.size() == z.size(), "each site needs one functional");
  for (const Functional& each : functionals) {
    require(each.order >= 0 && each.order <= each.power + 1 && each.power <= 1 &&
                (each.order != 1 || each.plain == 0) &&
                std::isfinite(each.plain + each.cosine + each.sine),
            "a site's functional is not one of the potential and its first two derivatives");
  }
}

Observations Observations::at(Sites sites, std::vector<Index> line, std::vector<Index> tick) {
  const Index size = sites.size();
  return {std::move(sites),
          index_range(size + 1),
          index_range(size),
          std::vector<double>(size, 1.0),
          std::move(line),
          std::move(tick),
          std::vector<Index>(size, 0)};
}

void Observations::check() const {
  sites.check();
  require(size() > 0, "there are no observations");
  require(tick.size() == line.size() && group.size() == line.size() && count(start) == size() + 1 &&
              start[0] == 0 && start.back() == count(site) && weight.size() == site.size(),
          "the arrays of the observations differ in length");
  for (const Index i : site) require(i >= 0 && i < sites.size(), "an observation names no site");
  for (Index i = 0; i < size(); ++i) {
    require(start[i] < start[i + 1] && group[i] >= 0, "an observation has no site or no group");
    require(i == 0 || line[i] > line[i - 1] ||
                (line[i] == line[i - 1] && tick[i] >= tick[i - 1] && group[i] == group[i - 1]),
            "the observations are not sorted by line and tick");
  }
}

void Noise::check(const Observations& observations) const {
  for (const auto* part : {&diagonal, &slope, &gain}) {
    require((part->empty() || count(*part) == observations.size()) && all_finite(*part),
            "the noise does not match the observations");
  }
  require(!shared || shared->rows() == observations.size(), "each observation needs one row");
}

}  // namespace aerograv
