#pragma once

#include "collocation/kernel.hpp"
#include "likelihood/lane_table.hpp"
#include "likelihood/pair_covariances.hpp"

namespace aerograv {

using KernelLanes = FloatLanes<kBands>;

/// The covariances between functionals, apart for each band of wavenumber.
class BandKernel {
 public:
  static constexpr int kParts = kBands;

  /// `bands` have one weight for each wavenumber.
  BandKernel(const std::vector<double>& wavenumber, const std::vector<std::vector<double>>& bands,
             const Sites& sites, const Execution& execution);

  /// Between site j of `others` and each of `sites`, without their scales.
  void fill_column(const Sites& sites, const Sites& others, Index j, KernelLanes* column) const;
  static KernelLanes parts_of(const KernelLanes& lanes) { return lanes; }

 private:
  std::array<std::optional<LaneTable>, SiteRun::kSlots> tables_;
};

/// The covariances of one spectrum, apart for each sector of the waves' direction.
///
/// Sector d has the share (1 + 2 sum_m h_m cos 2m (a - pi d / 8)) / 8 of the waves at the angle a
/// from the x axis. With the h_m of Fejer and Korovkin that is never negative, is 24 degrees wide
/// at half its height, and adds up to 1 over the sectors.
class SectorKernel {
 public:
  static constexpr int kParts = kSectors;

  SectorKernel(const Spectrum& spectrum, const Sites& sites, const Execution& execution);

  /// As above, but the lanes are the real and then the imaginary parts of the harmonics m.
  void fill_column(const Sites& sites, const Sites& others, Index j, KernelLanes* column) const;
  /// The sectors, from any sum of those lanes.
  FloatLanes<kSectors> parts_of(const KernelLanes& lanes) const {
    return (to_sectors_ * lanes.matrix()).array();
  }

 private:
  static int slot(int power, int parity) { return 2 * (power + 2) + parity; }

  /// Each has the Bessel orders of its parity.
  std::array<std::optional<LaneTable>, 10> tables_;
  Eigen::Matrix<float, kSectors, kBands> to_sectors_;
};

}  // namespace aerograv
