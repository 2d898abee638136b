#pragma once

#include <vector>

#include "aerograv/covariance.hpp"

namespace aerograv {

/// The ascending indices of observations that form one block of the likelihood.
using Block = std::vector<Index>;

/// A limit on the number of the spectrum's parameters, for callers that size arrays by it.
/// `likelihood` does not enforce it.
constexpr Index kMostSpectrumParameters = 16;
/// The number of diagonals of K^-1 that Likelihood::precision holds, the main one included.
constexpr Index kPrecisionBand = 8;

/// Splits `members` into compact blocks of nearly equal size, at most `largest`, each ascending.
std::vector<Block> partition(const Observations& observations, Block members, Index largest);

/// The Gaussian log-likelihood of blocks taken as independent, less its constant.
struct Likelihood {
  double value = 0;
  /// With respect to the spectrum's parameters and then the noise's. The information matrix is the
  /// average of the observed and the expected information (as in AI-REML), row-major.
  std::vector<double> gradient, information;

  // For each member of each block in turn, with K the block's covariance:
  std::vector<double> weight;     // K^-1 values
  std::vector<double> signal;     // C K^-1 values
  std::vector<double> leverage;   // the diagonal of K^-1 C
  std::vector<double> precision;  // K^-1(i, i + d) for each d below kPrecisionBand
  // Only where no derivatives are asked for: the value less its prediction from the block's other
  // lines, and the variance of that difference.
  std::vector<double> withheld_error, withheld_variance;
  /// The full matrix K^-1 of each block; empty unless `with_inverses` is set.
  std::vector<std::vector<double>> inverses = {};
};

/// Each of `spectrum_derivatives` is the derivative of spectrum.weight by one parameter.
/// In each block, the signal is multiplied by its entry of `block_scales`.
Likelihood likelihood(const Spectrum& spectrum,
                      const std::vector<std::vector<double>>& spectrum_derivatives,
                      const Observations& observations, const Noise& noise,
                      const std::vector<Noise>& noise_derivatives, Span<const double> values,
                      const std::vector<Block>& blocks, Span<const double> block_scales,
                      const Execution& execution, bool with_inverses = false);

/// The full matrix K^-1 of each block, where K is the block's covariance.
std::vector<std::vector<double>> block_inverses(
    const Spectrum& spectrum, const Observations& observations, const Noise& noise,
    const std::vector<Block>& blocks, Span<const double> block_scales, const Execution& execution);

}  // namespace aerograv
