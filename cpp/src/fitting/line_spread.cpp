#include "fitting/line_spread.hpp"

#include "aerograv/neighbours.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"

namespace aerograv {
namespace {

// The samples whose distance to another line is measured. They give the median to about 5 %.
constexpr Index kSpreadProbes = 400;
// Larger surveys are thinned to this many points, which bounds the time.
constexpr Index kMaxSpreadPoints = 60'000;
// The share of a survey that must lie near another line for the lines to check one another.
constexpr double kMinShareNearOtherLine = 0.1;

// LineSpread::correlation in samples, from the 70th percentile of the differences at each lag.
double correlation_lag(Span<const Index> line, Span<const double> values, Span<const Index> rows) {
  const Index stride = rows.size() / kMaxSpreadPoints + 1;
  Values lags{0}, sizes{0};
  for (int power = 0; power < 30; ++power) {
    const auto lag = static_cast<Index>(std::nearbyint(std::pow(1.5, power)));
    if (lag == lags.back()) continue;
    Values differences;
    for (Index i = lag; i < rows.size(); i += stride) {
      const Index a = rows[i], b = rows[i - lag];
      if (line[a] == line[b]) differences.push_back(std::abs(values[a] - values[b]));
    }
    if (differences.empty() || 2 * stride * count(differences) < rows.size()) break;
    lags.push_back(static_cast<double>(lag));
    sizes.push_back(std::max(sizes.back(), quantile(std::move(differences), 0.7)));
  }
  if (count(lags) == 1) return 1;
  const Bracket at = locate(sizes, sizes.back() / std::sqrt(2.0));
  return std::max(lags[at.index] + at.fraction * (lags[at.index + 1] - lags[at.index]), 1.0);
}

}  // namespace

LineSpread LineSpread::of(Span<const double> x, Span<const double> y, Span<const Index> line,
                          Span<const double> values, Span<const Index> rows, double step) {
  require(!rows.empty(), "a data set has no rows");
  Values east, north;
  std::vector<Index> lines;
  const auto add = [&](Index i) {
    east.push_back(x[i]), north.push_back(y[i]), lines.push_back(line[i]);
  };
  for (Index i = 0; i < kSpreadProbes; ++i)
    add(rows[(2 * i + 1) * rows.size() / (2 * kSpreadProbes)]);
  for (Index i = 0; i < x.size(); i += x.size() / kMaxSpreadPoints + 1) add(i);
  Values distance = nearest_on_other_line(east, north, lines, index_range(kSpreadProbes));
  std::sort(distance.begin(), distance.end());
  return {distance[kSpreadProbes / 2],
          distance[static_cast<Index>(kMinShareNearOtherLine * kSpreadProbes)],
          step * correlation_lag(line, values, rows)};
}

bool LineSpread::lines_meet(double clearance) const {
  return std::isfinite(closest) && closest < std::max(correlation, 3 * clearance);
}

}  // namespace aerograv
