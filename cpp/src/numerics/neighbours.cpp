#include "aerograv/neighbours.hpp"

#include <cmath>

#include "numerics/kd_tree.hpp"
#include "parallel.hpp"

namespace aerograv {

std::vector<double> nearest_on_other_line(Span<const double> x, Span<const double> y,
                                          Span<const Index> line, Span<const Index> from) {
  const Index size = x.size();
  require(y.size() == size && line.size() == size, "the arrays of the points differ in length");
  std::vector<Position> positions(size);
  for (Index i = 0; i < size; ++i) positions[i] = {x[i], y[i], 0};
  const KdTree tree(positions, size);
  std::vector<double> distances;
  for (const Index i : from) {
    require(i >= 0 && i < size, "no such point");
    double& distance = distances.emplace_back(std::numeric_limits<double>::infinity());
    for (Index wanted = 4; std::isinf(distance) && wanted < 4 * size; wanted *= 4) {
      for (const auto& [distance_squared, j] : tree.nearest(positions[i], wanted)) {
        if (line[j] != line[i]) distance = std::min(distance, std::sqrt(distance_squared));
      }
    }
  }
  return distances;
}

}  // namespace aerograv
