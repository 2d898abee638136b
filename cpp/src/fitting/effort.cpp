#include "fitting/effort.hpp"

#include <cmath>

#include "aerograv/fit.hpp"
#include "parallel.hpp"

namespace aerograv {

Effort::Effort(double tolerance) : slack(tolerance / FitSettings().tolerance) {
  require(tolerance >= 5e-4 && tolerance <= 0.1, "the tolerance must be from 0.0005 to 0.1");
  // The excess error goes with the parameters' variance, and so inversely with the patches. It is
  // only one of several, and gets the root of the slack. Smaller patches would be no way to save:
  // they miss the wavelengths that a high, noisy survey shows.
  patches = std::lround(36 / std::sqrt(slack));
  least_gain = 1.5 * std::sqrt(slack);
  // Means over 0.8 flight heights lose some percent against the samples.
  averaged = tolerance >= 0.02;
  gridding_error = residual = 1e-4 * slack;
  // Fewer neighbours overrate the error, and the time goes with their square.
  neighbours = std::lround(256 / std::cbrt(slack));
  // A fourth round gains under 1 %, and a single one loses 6 %.
  rounds = averaged ? 2 : 3;
}

}  // namespace aerograv
