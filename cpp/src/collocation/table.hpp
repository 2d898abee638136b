#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

#include "aerograv/covariance.hpp"
#include "numerics/dense.hpp"

namespace aerograv {

/// The smallest box around some sites.
struct Box {
  double west, east, south, north, bottom, top;

  static Box around(const Sites& sites);
  Box joined(const Box& other) const;
  double diagonal() const;
};

/// The distances and sums of heights for which a table is made.
struct TableDomain {
  double range, lowest_sum, highest_sum;

  static TableDomain between(const Box& a, const Box& b) {
    return {a.joined(b).diagonal(), a.bottom + b.bottom, a.top + b.top};
  }
};

/// Cells of distance s and of the sum of heights z, on each of which a Hankel integral is a
/// polynomial of degree 7 in both.
class TableCells {
 public:
  /// The polynomial coefficients along each axis. CovarianceTable::value is unrolled for 8.
  static constexpr int kTerms = 8;
  /// The number of pairs of sites that are located in the table at once.
  static constexpr Index kChunk = 64;
  /// Coefficients, with a row for each degree in s and a column for each in z.
  using Square = Eigen::Matrix<double, kTerms, kTerms>;

  /// The sum of weight_i exp(-k_i z) J_order(k_i s).
  struct Integral {
    std::vector<double> weight;
    int order;
  };

  /// Where a distance and a sum of heights lie in the table.
  struct Cell {
    Index index;
    double s, z;  // from -1 to 1
  };

  /// The widest cell, in m, on which the interpolation error stays within `tolerance`, for terms of
  /// the magnitudes `size` at these wavenumbers.
  static double max_cell_width(const Eigen::ArrayXd& wavenumber, const Eigen::ArrayXd& size,
                               double tolerance);
  /// Converts a Chebyshev series in s and z, truncated to `terms` in each, to coefficients of
  /// powers.
  static Square chebyshev_to_monomial(const Square& series, int terms = kTerms);

  EIGEN_STRONG_INLINE Cell locate(double s, double z) const {
    const double along = s * per_distance_, up = (z - lowest_sum_) * per_height_;
    const Index i = std::min(static_cast<Index>(along), distance_cells_ - 1);
    const Index j = std::min(static_cast<Index>(up), height_cells_ - 1);
    return {j * distance_cells_ + i, 2 * (along - i) - 1, 2 * (up - j) - 1};
  }

  /// Calls use(i, cell) for site j of `others` and each of `sites` from `first` on. Locating many
  /// at once takes the square roots out of the lookups' chain of dependent operations.
  template <class Use>
  EIGEN_STRONG_INLINE void for_each_cell(const Sites& sites, Index first, const Sites& others,
                                         Index j, Use&& use) const {
    const double x = others.x[j], y = others.y[j], z = others.z[j];
    for (; first < sites.size(); first += kChunk) {
      const Index size = std::min(kChunk, sites.size() - first);
      const double *xs = &sites.x[first], *ys = &sites.y[first], *zs = &sites.z[first];
      double distance[kChunk], height[kChunk];
      for (Index i = 0; i < size; ++i) {
        const double east = xs[i] - x, north = ys[i] - y;
        distance[i] = std::sqrt(east * east + north * north);
        height[i] = zs[i] + z;
      }
      for_each_cell(distance, height, size,
                    [&](Index i, const Cell& cell) { use(first + i, cell); });
    }
  }

  /// Calls use(i, cell) for each of `size` distances and sums of heights, at most kChunk.
  template <class Use>
  EIGEN_STRONG_INLINE void for_each_cell(const double* distance, const double* height, Index size,
                                         Use&& use) const {
    const double per_distance = per_distance_, per_height = per_height_, lowest = lowest_sum_;
    const int columns = static_cast<int>(distance_cells_), rows = static_cast<int>(height_cells_);
    int index[kChunk];
    double across[kChunk], up[kChunk];
    for (Index i = 0; i < size; ++i) {
      const double s = distance[i] * per_distance, h = (height[i] - lowest) * per_height;
      const int column = std::min(static_cast<int>(s), columns - 1);
      const int row = std::min(static_cast<int>(h), rows - 1);
      index[i] = row * columns + column;
      across[i] = 2 * (s - column) - 1;
      up[i] = 2 * (h - row) - 1;
    }
    for (Index i = 0; i < size; ++i) use(i, Cell{index[i], across[i], up[i]});
  }

 protected:
  /// Divides the domain into cells of at most `width` m a side, and returns their number.
  Index cut(const TableDomain& domain, double width);
  /// Calls use(cell, series) from several threads, with each integral's Chebyshev series there.
  void tabulate(const Eigen::ArrayXd& wavenumber, const std::vector<Integral>& integrals,
                const Execution& execution,
                const std::function<void(Index, const std::vector<Square>&)>& use) const;

 private:
  double per_distance_ = 0, per_height_ = 0, lowest_sum_ = 0;
  Index distance_cells_ = 0, height_cells_ = 0;
};

/// C(s, z) on cells that are sized to meet a tolerance.
class CovarianceTable : public TableCells {
 public:
  /// The error stays below `tolerance`, and below 1e-7 of the largest covariance. The Bessel
  /// function of `bessel_order` takes the place of J0.
  CovarianceTable(const Spectrum& spectrum, const TableDomain& domain, double tolerance,
                  const Execution& execution, int bessel_order = 0);

  EIGEN_STRONG_INLINE double operator()(double s, double z) const { return value(locate(s, z)); }

  EIGEN_STRONG_INLINE double value(const Cell& cell) const {
    const Terms* rows = &terms_[cell.index * kTerms];
    // Even and odd powers apart, to halve the chain of dependent operations.
    const double square = cell.s * cell.s;
    Terms even = rows[6], odd = rows[7];
    for (int i = 4; i >= 0; i -= 2) {
      even = even * square + rows[i];
      odd = odd * square + rows[i + 1];
    }
    const Terms in_z = even + cell.s * odd;
    const double z2 = cell.z * cell.z;
    const Lanes<4> four = in_z.head<4>() + (z2 * z2) * in_z.tail<4>();
    const Lanes<2> two = four.head<2>() + z2 * four.tail<2>();
    return two[0] + cell.z * two[1];
  }

 private:
  using Terms = Lanes<kTerms>;
  std::vector<Terms> terms_;
};

/// The magnitude of each of the spectrum's terms where the heights add up to `z`.
Eigen::ArrayXd term_magnitudes(const Spectrum& spectrum, double z);

/// weights[i] times spectrum.wavenumber[i] to the given power.
std::vector<double> times_power(std::vector<double> weights, const Spectrum& spectrum, int power);

}  // namespace aerograv
