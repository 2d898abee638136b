#pragma once

#include <array>
#include <optional>
#include <vector>

#include "collocation/table.hpp"

namespace aerograv {

/// The covariances between the functionals of two sets of sites.
///
/// Two waves' harmonics of the orders m and n average over all directions to J(m + n) and J(m - n),
/// times harmonics of the direction between the sites. So there is a table for each sum of powers
/// and each order that occur.
class Kernel {
 public:
  using Derivatives = CovarianceTable::Derivatives;

  /// It serves any subsets of the two sets. The other arguments are those of a CovarianceTable.
  Kernel(const Spectrum& spectrum, const Sites& one, const Sites& other, const TableDomain& domain,
         double tolerance, const Execution& execution,
         const std::vector<std::vector<double>>& derivatives = {});

  /// For sites without functionals.
  const CovarianceTable& plain() const { return *tables_[slot(0, 0)]; }

  /// Between site j of `others` and each of `sites` from `first` on, with their scales.
  void fill_column(const Sites& sites, Index first, const Sites& others, Index j,
                   double* column) const;

  /// Calls use(i, derivatives) for site j and each site from j on, without their scales.
  /// Without functionals, the derivatives lack plain().constants().
  template <class Use>
  EIGEN_STRONG_INLINE void for_each_derivative(Index group, const Sites& sites, Index j,
                                               Use&& use) const {
    if (sites.functionals.empty()) {
      const CovarianceTable& table = plain();
      return table.for_each_cell(sites, j, sites, j, [&](Index i, const Cell& cell) {
        use(i, table.derivatives(group, cell));
      });
    }
    for (Index first = j, size = 0; first < sites.size(); first += size) {
      const Run run(sites, first, sites, j);
      std::array<Derivatives, kRun> sums;
      std::fill_n(sums.begin(), size = run.size, Derivatives::Zero());
      for_each_term(run,
                    [&](const CovarianceTable& table, Index i, const Cell& cell, double factor) {
                      sums[i] += static_cast<float>(factor) * table.derivatives(group, cell);
                    });
      for (Index i = 0; i < size; ++i) use(first + i, sums[i]);
    }
  }

 private:
  using Cell = CovarianceTable::Cell;
  static constexpr int kOrders = 5, kRun = CovarianceTable::kChunk;

  // Consecutive sites of one power and order, as another site sees them.
  struct Run {
    Run(const Sites& sites, Index first, const Sites& others, Index j);

    Index size = 0;
    int power;
    std::array<bool, kOrders> has_order{};
    double distance[kRun], height[kRun], factors[kOrders][kRun];
  };

  static int slot(int power, int order) { return (power + 2) * kOrders + order; }

  template <class Use>
  EIGEN_STRONG_INLINE void for_each_term(const Run& run, Use&& use) const {
    for (int order = 0; order < kOrders; ++order) {
      if (!run.has_order[order]) continue;
      const CovarianceTable& table = *tables_[slot(run.power, order)];
      table.for_each_cell(run.distance, run.height, run.size, [&](Index i, const Cell& cell) {
        use(table, i, cell, run.factors[order][i]);
      });
    }
  }

  std::array<std::optional<CovarianceTable>, 5 * kOrders> tables_;
};

/// A harmonic that some sites observe: the largest factor on it, and the lowest of those sites.
struct Harmonic {
  int power, order;
  double size, bottom;
};

std::vector<Harmonic> harmonics_of(const Sites& sites);

}  // namespace aerograv
