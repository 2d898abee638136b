#pragma once

#include <array>
#include <optional>
#include <vector>

#include "collocation/table.hpp"

namespace aerograv {

/// The geometry between one site and a run of consecutive sites whose functionals have the same
/// power and order.
///
/// The product of two azimuthal harmonics of the orders m and n, averaged over the directions of a
/// wave, gives the Bessel functions J_(m+n) and J_|m-n| times harmonics of the azimuth between the
/// sites (docs/theory.md, "The signal"). A kernel therefore has one table, or slot, for each sum of
/// powers and each Bessel order that occur.
struct SiteRun {
  /// The number of Bessel orders, which run from 0 to 4.
  static constexpr int kOrders = 5;
  /// The number of slots: each Bessel order with each sum of powers from -2 to 2.
  static constexpr int kSlots = 5 * kOrders;
  /// The greatest number of sites in a run.
  static constexpr int kMaxSize = TableCells::kChunk;

  /// The run that starts at site `first` of `sites`, relative to site j of `others`.
  SiteRun(const Sites& sites, Index first, const Sites& others, Index j);

  static int slot(int power, int order) { return (power + 2) * kOrders + order; }
  /// For each slot, the largest factor on its table for any pair of sites from `one` and `other`.
  /// It is 0 for a slot that is not needed.
  static std::array<double, kSlots> max_slot_factors(const Sites& one, const Sites& other);

  /// Calls use(table, i, cell, factor) for each term of the covariance with each site i.
  template <class Tables, class Use>
  EIGEN_STRONG_INLINE void for_each_term(const Tables& tables, Use&& use) const {
    for (int order = 0; order < kOrders; ++order) {
      if (!has_order[order]) continue;
      const auto& table = *tables[slot(power, order)];
      table.for_each_cell(distance, height, size, [&](Index i, const TableCells::Cell& cell) {
        use(table, i, cell, factors[order][i]);
      });
    }
  }

  Index size = 0;
  int power;
  std::array<bool, kOrders> has_order{};
  double distance[kMaxSize], height[kMaxSize], factors[kOrders][kMaxSize];
};

/// The covariances between the functionals of two sets of sites.
class Kernel {
 public:
  /// The kernel is valid for any subsets of `one` and `other`. The remaining arguments are those of
  /// CovarianceTable.
  Kernel(const Spectrum& spectrum, const Sites& one, const Sites& other, const TableDomain& domain,
         double tolerance, const Execution& execution);

  /// The table of C(s, z) itself, for sites without functionals.
  const CovarianceTable& plain() const { return *tables_[SiteRun::slot(0, 0)]; }

  /// Sets column[i] to the covariance of site i of `sites` with site j of `others`, for each i from
  /// `first` on. It includes their scales, but not their features.
  void fill_column(const Sites& sites, Index first, const Sites& others, Index j,
                   double* column) const;

 private:
  std::array<std::optional<CovarianceTable>, SiteRun::kSlots> tables_;
};

/// A term k^power times an azimuthal harmonic of `order` that occurs in some sites' functionals,
/// with the largest factor on it and the lowest height among those sites.
struct Harmonic {
  int power, order;
  double max_factor, bottom;
};

/// The distinct harmonics in the sites' functionals.
std::vector<Harmonic> harmonics_of(const Sites& sites);

}  // namespace aerograv
