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

// The same for degree 5: (k w)^6 / (6! 2^11).
double error_of_six_terms(const Eigen::ArrayXd& wavenumber, const Eigen::ArrayXd& size,
                          double width) {
  return (size * (width * wavenumber).square().cube()).sum() / (720 * 2048);
}

// From powers up to 7 to the nearest polynomial of degree 5, by dropping Chebyshev's T6 and T7.
Square economised() {
  Square lowered = Square::Identity();
  lowered.col(6) << 1 / 32.0, 0, -18 / 32.0, 0, 48 / 32.0, 0, 0, 0;
  lowered.col(7) << 0, 7 / 64.0, 0, -56 / 64.0, 0, 112 / 64.0, 0, 0;
  return lowered;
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

CovarianceTable::CovarianceTable(const Spectrum& spectrum, const TableDomain& domain,
                                 double tolerance, const Execution& execution,
                                 const std::vector<std::vector<double>>& derivatives)
    : lowest_sum_(domain.lowest_sum) {
  const Eigen::ArrayXd size = attenuated(spectrum, domain.lowest_sum);
  const double derivative_tolerance = 100 * tolerance;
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

  const bool fewer = error_of_six_terms(k, size.head(used), width) < derivative_tolerance;
  const Index order = derivative_order_ = fewer ? kFewerTerms : kTerms;
  const Square lowered = fewer ? economised() : Square(Square::Identity());

  const Levels nodes = Levels::chebyshev(-1, 1, kTerms);
  const Square to_powers = values_to_powers(nodes);
  const auto at_node = [&](Index cell, int node) { return cell + (nodes[node] + 1) / 2; };

  // A column for each set of weights, height cell and power of z.
  const Index sets = 1 + count(derivatives), columns = height_cells_ * kTerms;
  require(sets - 1 <= 2 * kLanes, "the spectrum has too many parameters");
  Matrix vertical(used, sets * columns);
  for (Index cell = 0; cell < height_cells_; ++cell) {
    Matrix decay(used, kTerms);
    for (int j = 0; j < kTerms; ++j) {
      decay.col(j) = (-k * (lowest_sum_ + at_node(cell, j) / per_height_)).exp();
    }
    decay = decay * to_powers.transpose();
    for (Index set = 0; set < sets; ++set) {
      const std::vector<double>& weight = set == 0 ? spectrum.weight : derivatives[set - 1];
      require(weight.size() == spectrum.weight.size(), "a derivative does not match the spectrum");
      vertical.middleCols(set * columns + cell * kTerms, kTerms) =
          as_vector(weight).head(used).asDiagonal() * decay;
    }
  }

  terms_.resize(distance_cells_ * columns);
  derivative_terms_.resize((sets - 1 + kLanes - 1) / kLanes);
  for (auto& group : derivative_terms_)
    group.resize(distance_cells_ * height_cells_ * order * order, Derivatives::Zero());
  const BesselJ0& bessel_j0 = BesselJ0::shared();
  parallel_ranges(execution, distance_cells_, 6, [&](Index first, Index last) {
    Matrix bessel(used, (last - first) * kTerms);
    for (Index column = 0; column < bessel.cols(); ++column) {
      const double s = at_node(first + column / kTerms, column % kTerms) / per_distance_;
      for (Index i = 0; i < used; ++i) bessel(i, column) = bessel_j0(k[i] * s);
    }
    const Matrix values = bessel.transpose() * vertical;
    for (Index cell = first; cell < last; ++cell) {
      const Matrix powers = to_powers * values.middleRows((cell - first) * kTerms, kTerms);
      for (Index column = 0; column < powers.cols(); column += kTerms) {
        const Index set = column / columns;
        const Index index = column % columns / kTerms * distance_cells_ + cell;
        const Square own = powers.middleCols<kTerms>(column);
        if (set == 0) {
          for (int i = 0; i < kTerms; ++i) terms_[index * kTerms + i] = own.row(i).transpose();
          continue;
        }
        const Square kept = lowered * own * lowered.transpose();
        Derivatives* terms = &derivative_terms_[(set - 1) / kLanes][index * order * order];
        for (Index i = 0; i < order * order; ++i) {
          terms[i][(set - 1) % kLanes] = static_cast<float>(kept(i / order, i % order));
        }
      }
    }
  });
}

}  // namespace aerograv
