#include "fitting/effort.hpp"

#include <algorithm>
#include <cmath>

#include "aerograv/fit.hpp"
#include "parallel.hpp"

namespace aerograv {

Effort::Effort(double tolerance) : relative_tolerance(tolerance / FitSettings().tolerance) {
  require(tolerance >= 5e-4 && tolerance <= 0.1, "the tolerance must be from 0.0005 to 0.1");
  // Means over 0.8 flight heights lose some percent against the samples.
  averaged = tolerance >= 0.02;
  gridding_error = 1e-4 * relative_tolerance;
  // One step more or less then moves no value by a hundredth of its error bar.
  residual = 3e-5 * relative_tolerance;
  // Fewer neighbours overrate the error, and the time goes with their square.
  neighbours = std::lround(256 / std::cbrt(relative_tolerance));
}

// A smaller set costs precision, of which a large survey has more than it needs. The time grows
// with the square of the size.
Index Effort::conditioning(Index observations) const {
  const double large = std::clamp(std::log10(observations / 1e4), 0.0, 1.0);
  return std::lround((60 - 24 * large) / std::pow(relative_tolerance, 0.25));
}

// A gain g that is left undone costs each of n values a share of about g / n of its information.
// That share rises tenfold in large surveys, where the model's own flaws yield such gains for ever.
double Effort::min_gain(Index observations) const {
  const auto size = static_cast<double>(observations);
  return relative_tolerance * std::max(0.03, 2e-5 * size * std::clamp(size / 1e4, 1.0, 10.0));
}

}  // namespace aerograv
