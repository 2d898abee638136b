#pragma once

#include "collocation/kernel.hpp"
#include "likelihood/lane_table.hpp"
#include "likelihood/pair_covariances.hpp"

namespace aerograv {

using KernelLanes = FloatLanes<kBands>;

/// The covariances between functionals, with one lane for each band of wavenumber.
class BandKernel {
 public:
  static constexpr int kParts = kBands;

  /// `bands` have one weight for each wavenumber.
  BandKernel(const std::vector<double>& wavenumber, const std::vector<std::vector<double>>& bands,
             const Sites& sites, const Execution& execution);

  /// The covariances between site j of `others` and each of `sites`, without their scales.
  void fill_column(const Sites& sites, const Sites& others, Index j, KernelLanes* column) const;
  static KernelLanes parts_of(const KernelLanes& lanes) { return lanes; }

 private:
  std::array<std::optional<LaneTable>, SiteRun::kSlots> tables_;
};

/// The covariances of one spectrum, separately for each sector of the waves' direction.
///
/// Sector d has the share (1 + 2 sum_m h_m cos 2m (a - pi d / 8)) / 8 of the waves at the angle a
/// from the x axis. With the h_m of Fejer and Korovkin that is never negative, is 24 degrees wide
/// at half its height, and adds up to 1 over the sectors.
class SectorKernel {
 public:
  static constexpr int kParts = kSectors;

  SectorKernel(const Spectrum& spectrum, const Sites& sites, const Execution& execution);

  /// The covariances between site j of `others` and each of `sites`, without their scales. The
  /// lanes are the real and then the imaginary parts of the angular harmonics m = 0 to 7.
  void fill_column(const Sites& sites, const Sites& others, Index j, KernelLanes* column) const;
  /// Converts the harmonics, or any weighted sum of them, to sectors.
  FloatLanes<kSectors> parts_of(const KernelLanes& lanes) const {
    return (to_sectors_ * lanes.matrix()).array();
  }

 private:
  static int slot(int power, int parity) { return 2 * (power + 2) + parity; }

  /// A table for each power of k, from -2 to 2, and for the even or the odd Bessel orders.
  std::array<std::optional<LaneTable>, 10> tables_;
  Eigen::Matrix<float, kSectors, kBands> to_sectors_;
};

}  // namespace aerograv
