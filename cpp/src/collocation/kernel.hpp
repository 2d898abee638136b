#pragma once

#include <array>
#include <optional>
#include <vector>

#include "collocation/table.hpp"

namespace aerograv {

/// Consecutive sites of one power and order, as another site sees them.
///
/// Two waves' harmonics of the orders m and n average over all directions to J(m + n) and J(m - n),
/// times harmonics of the direction between the sites. So a kernel has a table for each sum of
/// powers and each order that occur.
struct SiteRun {
  static constexpr int kOrders = 5, kSlots = 5 * kOrders, kLongest = TableCells::kChunk;

  /// From `first` on, seen by site j of `others`.
  SiteRun(const Sites& sites, Index first, const Sites& others, Index j);

  static int slot(int power, int order) { return (power + 2) * kOrders + order; }
  /// For each slot, the largest factor that two of those sites put on its table; 0 if none does.
  static std::array<double, kSlots> slot_sizes(const Sites& one, const Sites& other);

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
  double distance[kLongest], height[kLongest], factors[kOrders][kLongest];
};

/// The covariances between the functionals of two sets of sites.
class Kernel {
 public:
  /// It serves any subsets of the two sets. The other arguments are those of a CovarianceTable.
  Kernel(const Spectrum& spectrum, const Sites& one, const Sites& other, const TableDomain& domain,
         double tolerance, const Execution& execution);

  /// For sites without functionals.
  const CovarianceTable& plain() const { return *tables_[SiteRun::slot(0, 0)]; }

  /// Between site j of `others` and each of `sites` from `first` on, with their scales.
  void fill_column(const Sites& sites, Index first, const Sites& others, Index j,
                   double* column) const;

 private:
  std::array<std::optional<CovarianceTable>, SiteRun::kSlots> tables_;
};

/// A harmonic that some sites observe: the largest factor on it, and the lowest of those sites.
struct Harmonic {
  int power, order;
  double size, bottom;
};

std::vector<Harmonic> harmonics_of(const Sites& sites);

}  // namespace aerograv
