#include "aerograv/lattice.hpp"

#include "numerics/dense.hpp"
#include "numerics/lagrange.hpp"

namespace aerograv {

std::vector<double> interpolate(const Lattice& lattice, Span<const double> row,
                                Span<const double> column, Span<const double> height,
                                const Execution& execution) {
  using LatticeRow = Lanes<kLatticeStencil>;
  static constexpr int kHalf = kLatticeStencil / 2;
  require(lattice.values.size() == lattice.levels.size() * lattice.rows * lattice.columns,
          "the values do not match the lattice");
  require(column.size() == row.size() && height.size() == row.size(),
          "the coordinates differ in length");
  const Levels levels({lattice.levels.begin(), lattice.levels.end()});
  std::vector<double> result(row.size());
  parallel_ranges(execution, row.size(), 4096, [&](Index first, Index last) {
    std::vector<double> vertical(levels.size());
    for (Index i = first; i < last; ++i) {
      require(row[i] >= kHalf - 1 && row[i] < lattice.rows - kHalf && column[i] >= kHalf - 1 &&
                  column[i] < lattice.columns - kHalf,
              "a point lies outside the lattice");
      const Stencil<kLatticeStencil> y(row[i]), x(column[i]);
      levels.weights(height[i], vertical.data());
      LatticeRow sum = LatticeRow::Zero();
      for (Index level = 0; level < levels.size(); ++level) {
        const double* corner =
            &lattice.values[(level * lattice.rows + y.first) * lattice.columns + x.first];
        for (int j = 0; j < kLatticeStencil; ++j) {
          sum += vertical[level] * y.weights[j] * LatticeRow::Map(corner + j * lattice.columns);
        }
      }
      result[i] = (sum * LatticeRow::Map(x.weights.data())).sum();
    }
  });
  return result;
}

}  // namespace aerograv
