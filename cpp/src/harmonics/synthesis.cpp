#include <Eigen/Jacobi>
#include <array>

#include "harmonics/legendre.hpp"
#include "parallel.hpp"

namespace aerograv {
namespace {

constexpr int kComponents = 4;  // potential, radial, north, east

// Each degree's cosine and sine weights in the sums of C P_n, (n + 1) C P_n and slope C P_(n-1).
using DegreeWeights = std::array<double, 6>;

int highest_degree(const HarmonicSeries& series) {
  return std::max(series.max_degree, static_cast<int>(series.normal_zonals.size()) - 1);
}

void prepare_weights(const HarmonicSeries& series, const OrderRecursion& recursion, int order,
                     std::vector<DegreeWeights>& weights) {
  weights.assign(recursion.norm.size(), DegreeWeights{});
  const Index base = packed_index(series.stored_degree, 0, order);
  for (Index k = std::max(series.min_degree - order, 0); k < count(weights); ++k) {
    const Index n = order + k;
    const bool stored = n <= series.max_degree;
    double c = stored ? series.cosine[base + n] : 0;
    const double s = stored ? series.sine[base + n] : 0;
    if (order == 0 && n < series.normal_zonals.size()) c -= series.normal_zonals[n];
    const double norm = recursion.norm[k], radial = norm * static_cast<double>(n + 1);
    weights[k] = {c * norm, s * norm, c * radial, s * radial, 0, 0};
    if (k > 0) {
      weights[k - 1][4] = c * recursion.slope[k] * recursion.norm[k - 1];
      weights[k - 1][5] = s * recursion.slope[k] * recursion.norm[k - 1];
    }
  }
}

// The six sums over the degrees of one order, as listed at DegreeWeights. They are separate members
// because an array would not stay in registers.
struct DegreeSums {
  const DegreeWeights* weights;
  ByParallel a = ByParallel::Zero(), b = a, c = a, d = a, e = a, f = a;

  EIGEN_STRONG_INLINE void operator()(Index k, const ByParallel& p) {
    const DegreeWeights& w = weights[k];
    a += w[0] * p, b += w[1] * p, c += w[2] * p;
    d += w[3] * p, e += w[4] * p, f += w[5] * p;
  }
  void scale(const ByParallel& by) { a *= by, b *= by, c *= by, d *= by, e *= by, f *= by; }
};

// Fourier coefficients along the parallels from `offset` on: a row for each component of each
// parallel, and columns in the order of fourier_basis.
Matrix fourier_coefficients(const HarmonicSeries& series, const Parallels& parallels, Index offset,
                            Index rows, const Execution& execution) {
  const int degree = highest_degree(series);
  std::vector<ParallelGroup> groups;
  Index orders = 0;
  for (Index row = 0; row < rows; row += kParallelLanes) {
    orders = std::max(orders, groups.emplace_back(parallels, offset + row, degree).orders());
  }
  Matrix result(kComponents * kParallelLanes * count(groups), 2 * orders);
  std::vector<OrderRecursion> recursions(thread_count(execution));
  std::vector<std::vector<DegreeWeights>> all_weights(recursions.size());

  parallel_for(execution, orders, [&](Index m, int thread) {
    const int order = static_cast<int>(m);
    recursions[thread].prepare(order, degree);
    prepare_weights(series, recursions[thread], order, all_weights[thread]);
    const DegreeWeights* weights = all_weights[thread].data();
    result.middleCols(2 * m, 2).setZero();
    for (Index q = 0; q < count(groups); ++q) {
      const ParallelGroup& group = groups[q];
      if (m >= group.orders()) continue;
      DegreeSums total{weights};
      const ByParallel exponent = for_each_degree(
          recursions[thread], group, order, total,
          [&](const ByParallel& factor, const ByParallel&) { total.scale(factor); });
      const std::array<ByParallel, 6> sums{total.a, total.b, total.c, total.d, total.e, total.f};
      const ByParallel unscaled = (exponent == 0).cast<double>();
      const ByParallel per_length = unscaled * group.ratio / group.cosine;
      for (int wave = 0; wave < 2; ++wave) {
        Eigen::Map<Eigen::Array<double, kComponents, kParallelLanes>> out(
            &result(kComponents * kParallelLanes * q, 2 * m + wave));
        const ByParallel plain = sums[wave], radial = sums[2 + wave];
        out.row(0) = unscaled * plain;
        out.row(1) = -unscaled * group.ratio * radial;
        out.row(2) = per_length * (group.ratio * sums[4 + wave] - group.sine * (radial - plain));
        out.row(3) = per_length * sums[1 - wave] * (wave == 0 ? order : -order);
      }
    }
  });
  return result;
}

// Runs finish(offset, rows, coefficients, execution) on batches of parallels of bounded memory.
template <class Finish>
void for_each_batch(const HarmonicSeries& series, const Parallels& parallels,
                    const Execution& execution, Finish&& finish) {
  require(series.stored_degree >= 0 && series.cosine.size() == packed_size(series.stored_degree) &&
              series.sine.size() == series.cosine.size(),
          "the coefficients do not match the stored degree");
  require(
      series.min_degree >= 0 && series.max_degree >= 0 && series.max_degree <= series.stored_degree,
      "the band of degrees lies outside the model");
  require(parallels.radius.size() == parallels.latitude.size(), "each parallel needs one radius");
  const Index total = parallels.latitude.size();
  // 800,000 pairs of parallel and order take about 50 MB of Fourier coefficients.
  const Index batch = std::clamp<Index>(800000 / (highest_degree(series) + 1), 64, 4096) /
                      kParallelLanes * kParallelLanes;
  for (Index offset = 0; offset < total; offset += batch) {
    const Index rows = std::min(batch, total - offset);
    const Execution part = portion(execution, offset, rows, total);
    finish(offset, rows, fourier_coefficients(series, parallels, offset, rows, part), part);
  }
}

PotentialAndGradient zero_field(Index size) {
  const std::vector<double> zeros(size);
  return {zeros, zeros, zeros, zeros};
}

void store(PotentialAndGradient& result, Index i, const Eigen::Vector4d& components) {
  result.potential[i] = components[0];
  result.radial[i] = components[1];
  result.north[i] = components[2];
  result.east[i] = components[3];
}

}  // namespace

PotentialAndGradient synthesize_points(const HarmonicSeries& series, const Parallels& parallels,
                                       Span<const double> longitude, const Execution& execution) {
  require(longitude.size() == parallels.latitude.size(), "each point needs one longitude");
  PotentialAndGradient result = zero_field(longitude.size());
  for_each_batch(series, parallels, execution,
                 [&](Index offset, Index rows, const Matrix& fourier, const Execution& part) {
                   parallel_for(part, rows, [&](Index row, int) {
                     const Matrix waves =
                         fourier_basis(longitude.slice(offset + row, 1), fourier.cols() / 2);
                     store(result, offset + row,
                           fourier.middleRows<kComponents>(kComponents * row) * waves.col(0));
                   });
                 });
  return result;
}

PotentialAndGradient synthesize_grid(const HarmonicSeries& series, const Parallels& parallels,
                                     Span<const double> longitude, const Execution& execution) {
  const Index columns = longitude.size();
  PotentialAndGradient result = zero_field(parallels.latitude.size() * columns);
  if (columns == 0) return result;
  // About the middle of an even axis, mirrored columns share their cosine and sine sums.
  const double middle = (longitude[0] + longitude[columns - 1]) / 2;
  std::vector<double> offsets(columns);
  bool mirrored = true;
  for (Index j = 0; j < columns; ++j) {
    offsets[j] = longitude[j] - middle;
    mirrored &= std::abs(offsets[j] + longitude[columns - 1 - j] - middle) < 1e-13;
  }
  const Index summed = mirrored ? (columns + 1) / 2 : columns;
  const Index strips = 2 * (summed / 384 + 1), strip = std::max<Index>(summed / strips + 1, 32);
  for_each_batch(
      series, parallels, execution,
      [&](Index offset, Index rows, Matrix fourier, const Execution& part) {
        const Index orders = fourier.cols() / 2;
        parallel_for(part, orders, [&](Index m, int) {
          const double angle = static_cast<double>(m) * middle;
          fourier.applyOnTheRight(2 * m, 2 * m + 1,
                                  Eigen::JacobiRotation<double>(std::cos(angle), -std::sin(angle)));
        });
        parallel_ranges(part, summed, strip, [&](Index first, Index last) {
          const Matrix waves =
              fourier_basis(Span<const double>(offsets).slice(first, last - first), orders);
          const auto sum = [&](Index wave) -> Matrix {
            const Eigen::Map<const Matrix, 0, Eigen::OuterStride<>> terms(
                fourier.col(wave).data(), fourier.rows(), orders,
                Eigen::OuterStride<>(2 * fourier.rows()));
            return terms *
                   Matrix(waves(Eigen::seqN(wave, orders, 2), Eigen::seqN(0, waves.cols())));
          };
          const Matrix even = sum(0), odd = sum(1);
          for (Index row = 0; row < rows; ++row) {
            const Index start = (offset + row) * columns;
            for (Index j = first; j < last; ++j) {
              const auto a = even.block<kComponents, 1>(kComponents * row, j - first);
              const auto b = odd.block<kComponents, 1>(kComponents * row, j - first);
              store(result, start + j, a + b);
              if (mirrored) store(result, start + columns - 1 - j, a - b);
            }
          }
        });
      });
  return result;
}

}  // namespace aerograv
