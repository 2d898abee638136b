#pragma once

// The rules by which a survey's geometry sets the sizes of its fit. Lengths are in metres.

#include <algorithm>

namespace aerograv {

/// Wavelengths that the flight height weakens by more than exp(-this) are left to the error bars.
constexpr double kVisibleDecay = 6;
/// The most radians of the shortest wavelength across one solution, which bounds its grid.
constexpr double kMostRadians = 2500;
/// It bounds the shortest wavelength of a very low flight, and with it the grid; finer detail
/// counts as error.
constexpr double kLeastClearance = 150;
/// Noise of at least this share of the change from one along-track mean to the next is assumed.
/// Less would slow the solver without bound, and gain nothing over the gridding's own error.
constexpr double kLeastNoise = 0.017;
/// The variance of interpolating a mean along track, as a share of the square of that change. It
/// must not be mistaken for signal.
constexpr double kInterpolationVariance = 1e-4;
/// The same for filtered data. No filter is known exactly, and one site to a mean folds short waves
/// into its stop band. Without this the likelihood would be ruled by that band, which the solution
/// does not use.
constexpr double kStopBandVariance = 1e-3;
/// Observations at which the two solvers take about as long. They agree to the gridding's error.
constexpr int kLargestDense = 2000;
/// The iterations stop with an error at twenty times their usual number.
constexpr int kMostIterations = 2000;
/// The same for the steps towards one maximum of the objective, at five times their usual number.
constexpr int kMostSteps = 100;
/// Withheld data may miss by this many of their predicted standard deviations, RMS. Sound fits of
/// random surveys stay under 1.2.
constexpr double kMostRatio = 1.5;

/// Of the along-track means that the covariances are fitted to: a little less than the clearance,
/// or a sixth of the wavelength that a filter halves. They hold nearly all the information.
inline double fitted_mean_length(double clearance, double filter_length) {
  return std::max(std::min(0.8 * clearance, 2500 + 0.3 * clearance), filter_length / 6);
}

/// Of the means that are solved. Filtered samples that lie close together repeat one another and
/// make the system singular; means much further apart than their clearance would show as beads.
inline double solved_mean_length(double clearance, double filter_length) {
  return std::min(filter_length / 8, std::max(0.5 * clearance, 500.0));
}

/// With fewer independent values of the signal than this, its size and depth are guesses, and error
/// bars can be wrong by a factor of two. Many `means` tell the noise, and so need fewer. A survey
/// that is 25 flight heights across and shows no signal shows that there is none.
inline double least_independent_values(double means, double extent, double height) {
  return means < 120 ? 12 : extent < 25 * height ? 10 : 0;
}

}  // namespace aerograv
