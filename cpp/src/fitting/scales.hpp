#pragma once

// The rules by which a survey's geometry sets the sizes of its fit. Lengths are in metres.

#include <algorithm>

namespace aerograv {

/// The largest exponent k z of the decay exp(-k z) over the clearance z that is still fitted.
/// Shorter waves are left to the error bars.
constexpr double kVisibleDecay = 6;
/// The largest product of the top wavenumber and the extent of one solution, in radians. It bounds
/// the size of the solver's grid.
constexpr double kMaxRadiansAcross = 2500;
/// The smallest clearance, in m. It bounds the shortest wavelength of a very low flight, and with
/// it the grid; finer detail counts as error.
constexpr double kMinClearance = 150;
/// The smallest standard deviation of the noise in a solution, as a share of the RMS change from
/// one along-track mean to the next. Less would slow the solver without bound, and gain nothing
/// over the gridding's own error.
constexpr double kMinNoiseRatio = 0.017;
/// The variance of the error of interpolating a mean along track, as a share of the mean square
/// change from one mean to the next. The likelihood adds it, so that it is not taken for signal.
constexpr double kInterpolationVariance = 1e-4;
/// Replaces kInterpolationVariance for filtered data. No filter is known exactly, and one site for
/// each mean aliases short waves into its stop band. Without this variance the stop band, which the
/// solution does not use, would dominate the likelihood.
constexpr double kStopBandVariance = 1e-3;
/// The largest number of observations for the dense solver. At this size the iterative one takes
/// about as long. They agree to the gridding's error.
constexpr int kMaxDenseObservations = 2000;
/// The iterative solver fails after this many iterations, twenty times their usual number.
constexpr int kMaxSolverIterations = 2000;
/// The largest number of steps towards one maximum of the objective, five times their usual number.
constexpr int kMaxOptimiserSteps = 100;
/// Cross-validation fails if the RMS of the errors, each over its predicted standard deviation,
/// exceeds this. Sound fits of random surveys stay under 1.2.
constexpr double kMaxCrossValidationRatio = 1.5;

/// The length of the along-track means that the covariances are fitted to: a little less than the
/// clearance, or a sixth of the wavelength that the filter halves. Such means hold nearly all the
/// information.
inline double fitted_mean_length(double clearance, double filter_length) {
  return std::max(std::min(0.8 * clearance, 2500 + 0.3 * clearance), filter_length / 6);
}

/// The length of the means that enter the solution. Filtered samples that lie close together repeat
/// one another and make the system singular. Means much further apart than their clearance would
/// leave a row of spots along each line of the result.
inline double solved_mean_length(double clearance, double filter_length) {
  return std::min(filter_length / 8, std::max(0.5 * clearance, 500.0));
}

/// The degrees of freedom that the signal needs. With fewer, its size and depth are guesses, and
/// error bars can be wrong by a factor of two. Many `means` determine the noise, and so need fewer.
/// If a survey 25 flight heights across shows no signal, there is none.
inline double min_independent_values(double means, double extent, double height) {
  return means < 120 ? 12 : extent < 25 * height ? 10 : 0;
}

}  // namespace aerograv
