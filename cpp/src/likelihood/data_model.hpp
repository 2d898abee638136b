#pragma once

#include <array>

#include "likelihood/pair_covariances.hpp"
#include "likelihood/source_responses.hpp"
#include "likelihood/sparse_rows.hpp"

namespace aerograv {

/// The properties of the covariance that may differ from one observation to the next. The first
/// kGeologyMaps of them are the maps of the geology.
enum Variation {
  /// The logarithm of a factor on the variance of the middle and the short wavelengths.
  kStrength,
  /// The logarithm of a further factor on the short wavelengths, which tilts the spectrum.
  kSlope,
  /// The coefficients of cos 2a and sin 2a in the logarithm of the variance of the sector at the
  /// angle a.
  kStrikeCosine,
  kStrikeSine,
  /// The logarithm of a factor on the noise's variance.
  kNoiseFactor,
  /// A white variance that is added.
  kAddedVariance,
  kVariationCount,
  /// The variance of a compact source of signal or noise. It has a value for each source, not for
  /// each observation, and so is not counted in kVariationCount.
  kSourceVariance = kVariationCount
};
/// The number of Variations that are maps of the geology: kStrength to kStrikeSine.
constexpr int kGeologyMaps = 4;

/// Factors on the parts of the signal's covariance, at a place where all maps are zero.
struct SignalWeights {
  /// A band's factor is the sum of three parts: a stationary one, one that follows the map of the
  /// middle wavelengths, and one that follows that of the short wavelengths.
  std::array<double, kBands> steady{}, middle{}, short_waves{};
  /// The middle and the short part of the sectors' common factor.
  double sector_middle = 0, sector_short = 0;
};

/// The derivatives of one noise group's covariance by `size` parameters from `first` on.
struct NoiseDerivatives {
  Index first = 0, size = 0;
  /// The derivatives of one sample's white variance, one for each parameter.
  std::vector<double> white;
  /// The derivatives of the covariance, at lag * size + parameter.
  std::vector<double> by_lag;
  /// The parameter, counted from `first`, that is the logarithm of the drifts' variance; or -1.
  Index drift = -1;
};

/// y = signal + X b + noise, with all three Gaussian.
///
/// Each conditional density takes the signal as stationary, with the mean geology of its
/// predicted observations. A factor that changed within it would make short waves out of long ones.
struct DataModel {
  const Observations* observations;
  /// `sectors` may be null.
  const PairCovariances *bands, *sectors;
  SignalWeights signal;
  /// For each map, a value for each observation. An empty map is zero everywhere.
  std::array<std::vector<double>, kGeologyMaps> geology;
  /// Sets of compact sources, and the variance of each source in turn.
  std::vector<const SourceResponses*> sources;
  std::vector<double> source_variance;
  /// `noise` has a gain and a diagonal; `added` is a further white variance.
  Noise noise;
  std::vector<double> added;
  /// The design matrix X of the effects.
  const SparseRows* columns;
  /// The prior standard deviation of each effect b.
  std::vector<double> column_std;
  Span<const double> values;
};

}  // namespace aerograv
