#pragma once

#include <functional>
#include <memory>

#include "likelihood/conditioning.hpp"

namespace aerograv {

/// The largest number of wavenumber bands into which the signal's covariance is split. They fill
/// two vectors of eight floats.
constexpr int kBands = 16;
/// The number of sectors, over 180 degrees, into which it is split by the direction of the waves.
constexpr int kSectors = 8;

/// The share of its variance that each observation gets as white noise, so that the rounding of
/// single precision leaves the covariance matrices positive definite.
constexpr float kRoundingGuard = 4e-6f;

/// The coefficient h_m of a sector's share of the directions. See SectorKernel.
double sector_harmonic(int m);

/// Parts of the signal's covariance for each pair of observations that a conditioning needs.
///
/// The filter and the functionals are applied once, here. Any spectrum and any geology are then
/// weighted sums of these parts, so that the likelihood needs no more kernel values.
class PairCovariances {
 public:
  /// With one part for each of up to kBands `bands`, which have a weight for each wavenumber.
  static PairCovariances by_band(std::shared_ptr<const Conditioning> conditioning,
                                 const Observations& observations,
                                 const std::vector<double>& wavenumber,
                                 const std::vector<std::vector<double>>& bands,
                                 const Execution& execution);
  /// With one part of `spectrum` for each of the kSectors directions.
  static PairCovariances by_sector(std::shared_ptr<const Conditioning> conditioning,
                                   const Observations& observations, const Spectrum& spectrum,
                                   const Execution& execution);

  const Conditioning& conditioning() const { return *conditioning_; }

  /// The parts of each pair of a neighbourhood, pair after pair. Neighbourhoods of a huge survey
  /// that do not fit in the cache are computed into `scratch`.
  const float* of(Index neighbourhood, std::vector<float>& scratch) const;

 private:
  using Compute = std::function<void(const Neighbourhood&, std::vector<float>&)>;
  PairCovariances(std::shared_ptr<const Conditioning> conditioning, Compute compute,
                  const Execution& execution);

  std::shared_ptr<const Conditioning> conditioning_;
  Compute compute_;
  std::vector<std::vector<float>> cache_;
};

}  // namespace aerograv
