#pragma once

#include <array>

#include "likelihood/pair_covariances.hpp"
#include "likelihood/source_responses.hpp"
#include "likelihood/sparse_rows.hpp"

namespace aerograv {

/// What may differ from one observation to the next. The first four are the geology's.
enum Variation {
  /// Logarithms of factors on the variance of the middle and short wavelengths, and on that of the
  /// short ones again.
  kStrength,
  kSlope,
  /// The logarithm of a sector's variance has these times cos 2a and sin 2a.
  kStrikeCosine,
  kStrikeSine,
  /// The logarithm of a factor on the noise's variance.
  kNoiseFactor,
  /// A white variance that is added.
  kAddedVariance,
  kVariationCount,
  /// The variance of a compact source of signal or noise. It alone does not belong to the
  /// observations.
  kSourceVariance = kVariationCount
};
constexpr int kGeologyMaps = 4;

/// Factors on the parts of the signal's covariance, where the geology is the usual one.
struct SignalWeights {
  /// Each band has the sum of three: that which does not vary, and those of the middle and of the
  /// short wavelengths.
  std::array<double, kBands> steady{}, middle{}, short_waves{};
  /// The same for the sectors.
  double sector_middle = 0, sector_short = 0;
};

/// The derivatives of one noise group's covariance by `size` parameters from `first` on.
struct NoiseSlopes {
  Index first = 0, size = 0;
  /// Those of one sample's white variance; and `size` values for each lag.
  std::vector<double> white, by_lag;
  /// The one of them that is the logarithm of the drifts' variance, if any.
  Index drift = -1;
};

/// y = signal + X b + noise, with all three Gaussian.
///
/// Each conditional density takes the signal as stationary, with the mean geology of its own
/// observations. A factor that changed within it would make short waves out of long ones.
struct DataModel {
  const Observations* observations;
  /// `sectors` may be null.
  const PairCovariances *bands, *sectors;
  SignalWeights signal;
  /// A value for each observation, or none for zeros.
  std::array<std::vector<double>, kGeologyMaps> geology;
  /// Sets of compact sources, and the variance of each source in turn.
  std::vector<const SourceResponses*> sources;
  std::vector<double> source_variance;
  /// `noise` has a gain and a diagonal; `added` is a further white variance.
  Noise noise;
  std::vector<double> added;
  const SparseRows* columns;
  /// The prior standard deviation of each effect b.
  std::vector<double> column_std;
  Span<const double> values;
};

}  // namespace aerograv
