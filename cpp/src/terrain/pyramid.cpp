#include "terrain/pyramid.hpp"

#include "terrain/prism.hpp"

namespace aerograv {
namespace {

Multipole merged(const std::vector<Multipole>& parts) {
  Multipole sum;
  for (const Multipole& part : parts) sum.centre += part.centre / static_cast<double>(parts.size());
  for (const Multipole& part : parts) {
    const Vector3 shift = part.centre - sum.centre;
    sum.mass += part.mass;
    sum.first += part.first + part.mass * shift;
    sum.second += part.second + part.first * shift.transpose() + shift * part.first.transpose() +
                  part.mass * shift * shift.transpose();
    sum.radius = std::max(sum.radius, shift.norm() + part.radius);
  }
  return sum;
}

void append_cell(const Cells& cells, Index row, Index column, std::vector<Multipole>& parts) {
  const Latitude& latitude = cells.latitudes[row];
  const Frame frame(latitude, cells.longitudes[column]);
  const Index i = row * cells.columns + column;
  cells.for_each_layer(
      i, cells.terrain[i], cells.reference[i], [&](double low, double high, double density) {
        const double middle = (low + high) / 2;
        const Vector3 x = latitude.east_metres(middle) * cells.longitude_step * frame.east;
        const Vector3 y = latitude.north_metres(middle) * cells.row_span(row) * frame.north;
        const Vector3 z = (high - low) * frame.up;
        Multipole& part = parts.emplace_back();
        part.centre = frame.at(middle) + latitude.centroid_shift(cells.row_span(row)) * y;
        part.mass = density * x.norm() * y.norm() * (high - low);
        part.second = part.mass / 12 * (x * x.transpose() + y * y.transpose() + z * z.transpose());
        part.radius = (x + y + z).norm() / 2;
      });
}

// The level above one of rows x columns; append(row, column, parts) supplies that one's masses.
template <class Append>
PyramidLevel coarsened(Index rows, Index columns, Append&& append) {
  PyramidLevel level{(rows + 1) / 2, (columns + 1) / 2, {}};
  level.nodes.reserve(level.rows * level.columns);
  std::vector<Multipole> parts;
  for (Index i = 0; i < rows; i += 2) {
    for (Index j = 0; j < columns; j += 2) {
      parts.clear();
      for (Index row = i; row < std::min(i + 2, rows); ++row) {
        for (Index column = j; column < std::min(j + 2, columns); ++column)
          append(row, column, parts);
      }
      level.nodes.push_back(merged(parts));
    }
  }
  return level;
}

}  // namespace

MassSlopes Multipole::slopes(const Vector3& offset, const Frame& axes) const {
  const double square = 1 / offset.squaredNorm();
  const double scale = kGravitationalConstant * square * std::sqrt(square);
  const Vector3 pulled = second * offset;
  const double dipole = first.dot(offset) * square;
  const double along = offset.dot(pulled) * square * square, trace = second.trace() * square;
  const double outwards = mass + 3 * dipole + 7.5 * along - 1.5 * trace;
  const Vector3 attraction = scale * (first + 3 * square * pulled - outwards * offset);
  // The tensor is scale (offset lean' + lean offset' + 3 square second - outwards I).
  const Vector3 lean =
      square * ((1.5 * mass + 7.5 * dipole + 26.25 * along - 3.75 * trace) * offset - 3 * first -
                15 * square * pulled);
  const auto between = [&](const Vector3& a, const Vector3& b) {
    return scale * (offset.dot(a) * lean.dot(b) + lean.dot(a) * offset.dot(b) +
                    3 * square * a.dot(second * b));
  };
  const Vector3 &north = axes.north, &east = axes.east, &up = axes.up;
  return {attraction.dot(north),
          attraction.dot(east),
          between(up, up) - scale * outwards,
          -between(north, up),
          -between(east, up),
          between(north, east),
          (between(north, north) - between(east, east)) / 2};
}

std::vector<PyramidLevel> build_pyramid(const Cells& cells) {
  std::vector<PyramidLevel> levels;
  levels.push_back(coarsened(cells.rows, cells.columns, [&](Index row, Index column, auto& parts) {
    append_cell(cells, row, column, parts);
  }));
  while (levels.back().nodes.size() > 1) {
    const PyramidLevel& finer = levels.back();
    levels.push_back(
        coarsened(finer.rows, finer.columns, [&](Index row, Index column, auto& parts) {
          const Multipole& node = finer.nodes[row * finer.columns + column];
          if (node.radius > 0) parts.push_back(node);
        }));
  }
  return levels;
}

}  // namespace aerograv
