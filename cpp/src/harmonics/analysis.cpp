#include "harmonics/legendre.hpp"
#include "parallel.hpp"

namespace aerograv {

PackedCoefficients analyse_grid(Span<const double> values, const Parallels& parallels,
                                Span<const double> longitude, int max_degree,
                                const Execution& execution) {
  const Index rows = parallels.latitude.size(), columns = longitude.size();
  require(max_degree >= 0, "the degree must not be negative");
  require(values.size() == rows * columns && parallels.radius.size() == rows,
          "the values do not match the grid");
  std::vector<ParallelGroup> groups;
  Index orders = 0;
  for (Index row = 0; row < rows; row += kParallelLanes) {
    orders = std::max(orders, groups.emplace_back(parallels, row, max_degree).orders());
  }

  const Eigen::Map<const RowMatrix> grid(values.data(), rows, columns);
  const Matrix waves = fourier_basis(longitude, orders);
  Matrix fourier = Matrix::Zero(kParallelLanes * count(groups), 2 * orders);
  parallel_ranges(execution, 2 * orders, 256, [&](Index first, Index last) {
    fourier.block(0, first, rows, last - first).noalias() =
        grid * waves.middleRows(first, last - first).transpose();
  });

  const std::vector<double> zeros(packed_size(max_degree));
  PackedCoefficients result{zeros, zeros};
  parallel_for(execution, orders, [&](Index m, int) {
    const int order = static_cast<int>(m);
    OrderRecursion recursion;
    recursion.prepare(order, max_degree);
    std::vector<ByParallel> sums(2 * recursion.norm.size(), ByParallel::Zero());
    for (Index q = 0; q < count(groups); ++q) {
      if (m >= groups[q].orders()) continue;
      ByParallel cosine, sine;
      // A lane contributes only once its exponent is 0. Until then its terms are negligible.
      const auto load_coefficients = [&](const ByParallel&, const ByParallel& exponent) {
        const ByParallel unscaled = (exponent == 0).cast<double>();
        cosine = unscaled * fourier.col(2 * m).segment<kParallelLanes>(kParallelLanes * q).array();
        sine =
            unscaled * fourier.col(2 * m + 1).segment<kParallelLanes>(kParallelLanes * q).array();
      };
      load_coefficients(ByParallel::Ones(), groups[q].exponent[m]);
      for_each_degree(
          recursion, groups[q], order,
          [&](Index k, const ByParallel& p) {
            sums[2 * k] += cosine * p;
            sums[2 * k + 1] += sine * p;
          },
          load_coefficients);
    }
    for (Index k = 0; k < count(recursion.norm); ++k) {
      const Index i = packed_index(max_degree, m + k, m);
      result.cosine[i] = recursion.norm[k] * sums[2 * k].sum();
      result.sine[i] = recursion.norm[k] * sums[2 * k + 1].sum();
    }
  });
  return result;
}

}  // namespace aerograv
