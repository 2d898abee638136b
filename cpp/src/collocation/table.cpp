#include "collocation/table.hpp"

#include "numerics/bessel.hpp"
#include "numerics/lagrange.hpp"

namespace aerograv {
namespace {

using Square = TableCells::Square;

// Column n holds the coefficients of the powers in the Chebyshev polynomial T_n.
const Square& chebyshev_to_powers() {
  static const Square to_powers = [] {
    Square powers = Square::Identity();
    for (int n = 2; n < TableCells::kTerms; ++n) {
      powers.col(n) = -powers.col(n - 2);
      powers.col(n).tail<7>() += 2 * powers.col(n - 1).head<7>();
    }
    return powers;
  }();
  return to_powers;
}

}  // namespace

Box Box::around(const Sites& sites) {
  require(sites.size() > 0, "there are no sites");
  const auto x = as_vector(sites.x), y = as_vector(sites.y), z = as_vector(sites.z);
  return {x.minCoeff(), x.maxCoeff(), y.minCoeff(), y.maxCoeff(), z.minCoeff(), z.maxCoeff()};
}

Box Box::joined(const Box& other) const {
  return {std::min(west, other.west),     std::max(east, other.east),
          std::min(south, other.south),   std::max(north, other.north),
          std::min(bottom, other.bottom), std::max(top, other.top)};
}

double Box::diagonal() const { return std::hypot(east - west, north - south); }

Eigen::ArrayXd term_magnitudes(const Spectrum& spectrum, double z) {
  require(spectrum.weight.size() == spectrum.wavenumber.size() && !spectrum.weight.empty(),
          "the spectrum needs one weight for each wavenumber");
  const Eigen::ArrayXd size = as_vector(spectrum.weight).array().abs() *
                              (-z * as_vector(spectrum.wavenumber)).array().exp();
  require(size.allFinite(), "the covariance is not finite at these heights");
  return size;
}

std::vector<double> times_power(std::vector<double> weights, const Spectrum& spectrum, int power) {
  require(weights.size() == spectrum.wavenumber.size(), "the weights do not match the spectrum");
  as_mutable_vector(weights).array() *= as_vector(spectrum.wavenumber).array().pow(power);
  return weights;
}

// Interpolating exp(i k x) or exp(-k x) over a cell of width w errs by (k w)^8 / (8! 2^15).
double TableCells::max_cell_width(const Eigen::ArrayXd& wavenumber, const Eigen::ArrayXd& size,
                                  double tolerance) {
  const double moment = (size * wavenumber.square().square().square()).sum();
  return moment > 0 ? std::pow(tolerance * 40320 * 32768 / moment, 1.0 / 8) : 1e9;
}

Square TableCells::chebyshev_to_monomial(const Square& series, int terms) {
  Square truncated = chebyshev_to_powers();
  truncated.rightCols(kTerms - terms).setZero();
  const Square half_way = truncated.lazyProduct(series);
  return half_way.lazyProduct(truncated.transpose());
}

Index TableCells::cut(const TableDomain& domain, double width) {
  const double range = std::max(domain.range, 1.0);
  const double depth = std::max(domain.highest_sum - domain.lowest_sum, 1e-3);
  require((range / width + 1) * (depth / width + 1) < 1e6,
          "the covariance is too fine for the distances and heights it must span");
  lowest_sum_ = domain.lowest_sum;
  distance_cells_ = 1 + static_cast<Index>(range / width);
  height_cells_ = 1 + static_cast<Index>(depth / width);
  per_distance_ = distance_cells_ / range;
  per_height_ = height_cells_ / depth;
  return distance_cells_ * height_cells_;
}

void TableCells::tabulate(const Eigen::ArrayXd& k, const std::vector<Integral>& integrals,
                          const Execution& execution,
                          const std::function<void(Index, const std::vector<Square>&)>& use) const {
  const Levels nodes = Levels::chebyshev(-1, 1, kTerms);
  const Square to_series =
      chebyshev_to_powers().triangularView<Eigen::Upper>().solve(Square(values_to_powers(nodes)));
  const auto at_node = [&](Index cell, int node) { return cell + (nodes[node] + 1) / 2; };

  // A column for each height cell and term in z.
  Matrix decay(k.size(), height_cells_ * kTerms);
  for (Index cell = 0; cell < height_cells_; ++cell) {
    auto block = decay.middleCols<kTerms>(cell * kTerms);
    for (int j = 0; j < kTerms; ++j) {
      block.col(j) = (-k * (lowest_sum_ + at_node(cell, j) / per_height_)).exp();
    }
    block = block * to_series.transpose();
  }
  // The weights of a band are zero at most wavenumbers, so only their non-zero range is summed.
  std::vector<Index> firsts;
  std::vector<Matrix> vertical;
  int lowest = integrals[0].order, highest = lowest;
  for (const auto& [weight, order] : integrals) {
    require(count(weight) >= k.size(), "the weights do not match the spectrum");
    Index from = 0, end = k.size();
    while (from < end && weight[from] == 0) ++from;
    while (from < end && weight[end - 1] == 0) --end;
    firsts.push_back(from);
    vertical.push_back(as_vector(weight).segment(from, end - from).asDiagonal() *
                       decay.middleRows(from, end - from));
    lowest = std::min(lowest, order), highest = std::max(highest, order);
  }

  const Index orders = highest - lowest + 1, cells_at_once = orders == 1 ? 4 : 1;
  const Bessel* single_order = orders == 1 ? &Bessel::of_order(lowest) : nullptr;
  parallel_ranges(execution, distance_cells_, cells_at_once, [&](Index first, Index last) {
    std::vector<Matrix> bessel(orders, Matrix(k.size(), (last - first) * kTerms));
    std::vector<double> sequence(highest + 1);
    for (Index column = 0; column < bessel[0].cols(); ++column) {
      const double s = at_node(first + column / kTerms, column % kTerms) / per_distance_;
      for (Index i = 0; single_order && i < k.size(); ++i)
        bessel[0](i, column) = (*single_order)(k[i] * s);
      for (Index i = 0; !single_order && i < k.size(); ++i) {
        bessel_sequence(k[i] * s, sequence);
        for (Index n = 0; n < orders; ++n) bessel[n](i, column) = sequence[lowest + n];
      }
    }
    std::vector<Matrix> values;
    for (Index n = 0; n < count(integrals); ++n) {
      const Matrix& bessel_values = bessel[integrals[n].order - lowest];
      values.push_back(bessel_values.middleRows(firsts[n], vertical[n].rows()).transpose() *
                       vertical[n]);
    }
    std::vector<Square> series(integrals.size());
    for (Index cell = first; cell < last; ++cell) {
      for (Index row = 0; row < height_cells_; ++row) {
        for (Index n = 0; n < count(integrals); ++n) {
          series[n] = to_series.lazyProduct(
              values[n].block<kTerms, kTerms>((cell - first) * kTerms, row * kTerms));
        }
        use(row * distance_cells_ + cell, series);
      }
    }
  });
}

CovarianceTable::CovarianceTable(const Spectrum& spectrum, const TableDomain& domain,
                                 double tolerance, const Execution& execution, int bessel_order) {
  const Eigen::ArrayXd size = term_magnitudes(spectrum, domain.lowest_sum);
  tolerance = std::clamp(tolerance, 1e-12 * size.sum(), 1e-7 * size.sum());
  Index used = size.size();
  for (double tail = size[used - 1]; used > 1 && tail < tolerance / 10; tail += size[used - 1])
    --used;
  const Eigen::ArrayXd k = as_vector(spectrum.wavenumber).head(used);
  terms_.resize(cut(domain, max_cell_width(k, size.head(used), tolerance)) * kTerms);
  tabulate(k, {{spectrum.weight, bessel_order}}, execution,
           [&](Index cell, const std::vector<Square>& series) {
             const Square powers = chebyshev_to_monomial(series[0]);
             for (int i = 0; i < kTerms; ++i) terms_[cell * kTerms + i] = powers.row(i).transpose();
           });
}

}  // namespace aerograv
