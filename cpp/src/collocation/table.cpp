#include "collocation/table.hpp"

#include "numerics/bessel.hpp"
#include "numerics/lagrange.hpp"

namespace aerograv {
namespace {

constexpr int kTerms = CovarianceTable::kTerms;
using Square = Eigen::Matrix<double, kTerms, kTerms>;

// Interpolating exp(i k x) or exp(-k x) over a cell of width w errs by (k w)^8 / (8! 2^15).
double cell_width(const Eigen::ArrayXd& wavenumber, const Eigen::ArrayXd& size, double tolerance) {
  const double moment = (size * wavenumber.square().square().square()).sum();
  return moment > 0 ? std::pow(tolerance * 40320 * 32768 / moment, 1.0 / 8) : 1e9;
}

// A column of powers for each of Chebyshev's polynomials.
Square chebyshev_to_powers() {
  Square powers = Square::Identity();
  for (int n = 2; n < kTerms; ++n) {
    powers.col(n) = -powers.col(n - 2);
    powers.col(n).tail<kTerms - 1>() += 2 * powers.col(n - 1).head<kTerms - 1>();
  }
  return powers;
}

// The smallest even corner of a Chebyshev series that leaves out less than the tolerance.
int terms_needed(const Square& series, double tolerance) {
  const Square size = series.cwiseAbs();
  int terms = 2;
  while (terms < kTerms && size.sum() - size.topLeftCorner(terms, terms).sum() > tolerance)
    terms += 2;
  return terms;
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

Eigen::ArrayXd attenuated(const Spectrum& spectrum, double z) {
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

CovarianceTable::CovarianceTable(const Spectrum& spectrum, const TableDomain& domain,
                                 double tolerance, const Execution& execution,
                                 const std::vector<std::vector<double>>& derivatives,
                                 int bessel_order, bool with_constants)
    : lowest_sum_(domain.lowest_sum) {
  const Eigen::ArrayXd size = attenuated(spectrum, domain.lowest_sum);
  const double derivative_tolerance = 25 * tolerance;
  tolerance = std::clamp(tolerance, 1e-12 * size.sum(), 1e-7 * size.sum());
  Index used = size.size();
  for (double tail = size[used - 1]; used > 1 && tail < tolerance / 10; tail += size[used - 1])
    --used;
  const Eigen::ArrayXd k = as_vector(spectrum.wavenumber).head(used);

  const double width = cell_width(k, size.head(used), tolerance);
  const double range = std::max(domain.range, 1.0);
  const double depth = std::max(domain.highest_sum - domain.lowest_sum, 1e-3);
  require((range / width + 1) * (depth / width + 1) < 1e6,
          "the covariance is too fine for the distances and heights it must span");
  distance_cells_ = 1 + static_cast<Index>(range / width);
  height_cells_ = 1 + static_cast<Index>(depth / width);
  per_distance_ = distance_cells_ / range;
  per_height_ = height_cells_ / depth;

  const Levels nodes = Levels::chebyshev(-1, 1, kTerms);
  const Square to_powers = chebyshev_to_powers();
  const Square to_series =
      to_powers.triangularView<Eigen::Upper>().solve(Square(values_to_powers(nodes)));
  const auto at_node = [&](Index cell, int node) { return cell + (nodes[node] + 1) / 2; };

  // A column for each set of weights, height cell and term in z.
  const Index sets = 1 + count(derivatives), columns = height_cells_ * kTerms;
  require(sets - 1 <= 2 * kLanes, "the spectrum has too many parameters");
  Matrix vertical(used, sets * columns);
  for (Index cell = 0; cell < height_cells_; ++cell) {
    Matrix decay(used, kTerms);
    for (int j = 0; j < kTerms; ++j) {
      decay.col(j) = (-k * (lowest_sum_ + at_node(cell, j) / per_height_)).exp();
    }
    decay = decay * to_series.transpose();
    for (Index set = 0; set < sets; ++set) {
      const std::vector<double>& weight = set == 0 ? spectrum.weight : derivatives[set - 1];
      require(weight.size() == spectrum.weight.size(), "a derivative does not match the spectrum");
      vertical.middleCols(set * columns + cell * kTerms, kTerms) =
          as_vector(weight).head(used).asDiagonal() * decay;
    }
  }

  // A derivative by one knot of the spectrum is zero at most wavenumbers.
  std::vector<std::pair<Index, Index>> support{{0, used}};
  for (const std::vector<double>& weight : derivatives) {
    Index from = 0, end = used;
    while (from < end && weight[from] == 0) ++from;
    while (from < end && weight[end - 1] == 0) --end;
    support.emplace_back(from, end - from);
  }

  terms_.resize(distance_cells_ * columns);
  const Index cells = distance_cells_ * height_cells_;
  groups_.resize((sets - 1 + kLanes - 1) / kLanes);
  for (Group& group : groups_) {
    group.order.resize(cells);
    group.terms.reset(new Derivatives[cells * kTerms * kTerms]);
  }
  const Bessel& function = Bessel::of_order(bessel_order);
  constants_.setZero(sets - 1);
  for (Index set = 1; with_constants && set < sets; ++set) {
    for (Index i = 0; i < used; ++i) {
      constants_[set - 1] += function(k[i] * range) * vertical(i, set * columns);
    }
  }
  parallel_ranges(execution, distance_cells_, 4, [&](Index first, Index last) {
    Matrix bessel(used, (last - first) * kTerms);
    for (Index column = 0; column < bessel.cols(); ++column) {
      const double s = at_node(first + column / kTerms, column % kTerms) / per_distance_;
      for (Index i = 0; i < used; ++i) bessel(i, column) = function(k[i] * s);
    }
    Matrix values(bessel.cols(), vertical.cols());
    for (Index set = 0; set < sets; ++set) {
      const auto [from, rows] = support[set];
      values.middleCols(set * columns, columns).noalias() =
          bessel.middleRows(from, rows).transpose() *
          vertical.block(from, set * columns, rows, columns);
    }
    for (Index cell = first; cell < last; ++cell) {
      const Matrix all = to_series * values.middleRows((cell - first) * kTerms, kTerms);
      for (Index row = 0; row < height_cells_; ++row) {
        const Index index = row * distance_cells_ + cell;
        const auto series = [&](Index set) {
          Square own = all.middleCols<kTerms>(set * columns + row * kTerms);
          if (set > 0) own(0, 0) -= constants_[set - 1];
          return own;
        };
        const Square half_way = to_powers.lazyProduct(series(0));
        const Square powers = half_way.lazyProduct(to_powers.transpose());
        for (int i = 0; i < kTerms; ++i) terms_[index * kTerms + i] = powers.row(i).transpose();
        for (Index g = 0; g < count(groups_); ++g) {
          const Index lowest = 1 + g * kLanes, end = std::min(lowest + kLanes, sets);
          int order = 2;
          for (Index set = lowest; set < end; ++set) {
            order = std::max(order, terms_needed(series(set), derivative_tolerance));
          }
          groups_[g].order[index] = static_cast<std::uint8_t>(order);
          Derivatives* terms = &groups_[g].terms[index * kTerms * kTerms];
          std::fill_n(terms, order * order, Derivatives::Zero());
          Square cut = to_powers;
          cut.rightCols(kTerms - order).setZero();
          for (Index set = lowest; set < end; ++set) {
            const Square half = cut.lazyProduct(series(set));
            const Square kept = half.lazyProduct(cut.transpose());
            for (int i = 0; i < order; ++i) {
              for (int j = 0; j < order; ++j) {
                terms[i * order + j][set - lowest] = static_cast<float>(kept(i, j));
              }
            }
          }
        }
      }
    }
  });
}

}  // namespace aerograv
