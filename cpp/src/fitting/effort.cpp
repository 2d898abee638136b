#include "fitting/effort.hpp"

#include <algorithm>
#include <cmath>

#include "aerograv/fit.hpp"
#include "parallel.hpp"

namespace aerograv {

Effort::Effort(double tolerance) : slack(tolerance / FitSettings().tolerance) {
  require(tolerance >= 5e-4 && tolerance <= 0.1, "the tolerance must be from 0.0005 to 0.1");
  // Means over 0.8 flight heights lose some percent against the samples.
  averaged = tolerance >= 0.02;
  gridding_error = 1e-4 * slack;
  // One step more or less then moves no value by a hundredth of its error bar.
  residual = 3e-5 * slack;
  // Fewer neighbours overrate the error, and the time goes with their square.
  neighbours = std::lround(256 / std::cbrt(slack));
}

// Fewer cost precision, of which a large survey has more than it needs; the time goes with their
// square.
Index Effort::conditioning(Index observations) const {
  const double large = std::clamp(std::log10(observations / 1e4), 0.0, 1.0);
  return std::lround((60 - 24 * large) / std::pow(slack, 0.25));
}

// A gain g that is left undone costs each of n values a share of about g / n of its information.
// That share rises tenfold in large surveys, where the model's own flaws yield such gains for ever.
double Effort::least_gain(Index observations) const {
  const auto size = static_cast<double>(observations);
  return slack * std::max(0.03, 2e-5 * size * std::clamp(size / 1e4, 1.0, 10.0));
}

}  // namespace aerograv
