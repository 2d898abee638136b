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
  template <class Use>
  EIGEN_STRONG_INLINE void for_each_derivative(Index group, const Sites& sites, Index j,
                                               Use&& use) const {
    if (sites.functionals.empty()) {
      const CovarianceTable& table = plain();
      return table.for_each_cell(sites, j, sites, j, [&](Index i, const Cell& cell) {
        use(i, table.derivatives(group, cell));
      });
    }
    for (Index i = j; i < sites.size(); ++i) {
      Derivatives sum = Derivatives::Zero();
      for_each_term(sites, i, sites, j,
                    [&](const CovarianceTable& table, const Cell& cell, double factor) {
                      sum += static_cast<float>(factor) * table.derivatives(group, cell);
                    });
      use(i, sum);
    }
  }

 private:
  using Cell = CovarianceTable::Cell;
  static constexpr int kOrders = 5;

  static int slot(int power, int order) { return (power + 2) * kOrders + order; }

  template <class Use>
  EIGEN_STRONG_INLINE void for_each_term(const Sites& sites, Index i, const Sites& others, Index j,
                                         Use&& use) const {
    const Functional a = sites.functional_at(i), b = others.functional_at(j);
    const double east = sites.x[i] - others.x[j], north = sites.y[i] - others.y[j];
    const double s = std::sqrt(east * east + north * north), z = sites.z[i] + others.z[j];
    // The cosine and the sine of each multiple of the direction.
    std::array<double, kOrders> cosine{1, s > 0 ? east / s : 0}, sine{0, s > 0 ? north / s : 0};
    for (int n = 2; n <= a.order + b.order; ++n) {
      cosine[n] = cosine[n - 1] * cosine[1] - sine[n - 1] * sine[1];
      sine[n] = sine[n - 1] * cosine[1] + cosine[n - 1] * sine[1];
    }
    std::array<double, kOrders> factors{a.plain * b.plain};
    const double sign = a.order % 2 == 0 ? 1 : -1;
    if (a.order > 0) {
      factors[a.order] += sign * b.plain * (a.cosine * cosine[a.order] + a.sine * sine[a.order]);
    }
    if (b.order > 0) {
      factors[b.order] += a.plain * (b.cosine * cosine[b.order] + b.sine * sine[b.order]);
    }
    if (a.order > 0 && b.order > 0) {
      const int sum = a.order + b.order, apart = std::abs(a.order - b.order);
      const double like = a.cosine * b.cosine, unlike = a.sine * b.sine;
      const double ab = a.cosine * b.sine, ba = a.sine * b.cosine;
      factors[sum] += sign / 2 * ((like - unlike) * cosine[sum] + (ab + ba) * sine[sum]);
      const double along = (like + unlike) * cosine[apart], across = (ab - ba) * sine[apart];
      factors[apart] += (a.order > b.order ? across - along : across + along) / 2;
    }
    for (int n = 0; n <= a.order + b.order; ++n) {
      if (factors[n] == 0) continue;
      const CovarianceTable& table = *tables_[slot(a.power + b.power, n)];
      use(table, table.locate(s, z), factors[n]);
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
