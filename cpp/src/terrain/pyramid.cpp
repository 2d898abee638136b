#include "terrain/pyramid.hpp"

#include "terrain/prism.hpp"

namespace aerograv {
namespace {

// The sum of the parts, with their moments shifted to the mean of their centres.
Multipole merged(const std::vector<Multipole>& parts) {
  Multipole sum;
  for (const Multipole& part : parts) sum.centre += part.centre / static_cast<double>(parts.size());
  for (const Multipole& part : parts) {
    const Vector3 shift = part.centre - sum.centre;
    sum.mass += part.mass;
    sum.first_moment += part.first_moment + part.mass * shift;
    sum.second_moment += part.second_moment + part.first_moment * shift.transpose() +
                         shift * part.first_moment.transpose() +
                         part.mass * shift * shift.transpose();
    sum.radius = std::max(sum.radius, shift.norm() + part.radius);
  }
  return sum;
}

// Appends one multipole for each layer of a cell, taken as a homogeneous box.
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
        part.second_moment =
            part.mass / 12 * (x * x.transpose() + y * y.transpose() + z * z.transpose());
        part.radius = (x + y + z).norm() / 2;
      });
}

// Merges 2 x 2 nodes of a level of rows x columns into each node of the next. append(row, column,
// parts) appends the multipoles of one finer node.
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
  const double inverse_square = 1 / offset.squaredNorm();
  const double scale = kGravitationalConstant * inverse_square * std::sqrt(inverse_square);
  const Vector3 moment_times_offset = second_moment * offset;
  const double dipole = first_moment.dot(offset) * inverse_square;
  const double quadrupole = offset.dot(moment_times_offset) * inverse_square * inverse_square,
               trace = second_moment.trace() * inverse_square;
  const double radial_factor = mass + 3 * dipole + 7.5 * quadrupole - 1.5 * trace;
  const Vector3 attraction =
      scale * (first_moment + 3 * inverse_square * moment_times_offset - radial_factor * offset);
  // With r = offset and v = tensor_vector, the gradient tensor is
  //   scale (r v' + v r' + 3 second_moment / |r|^2 - radial_factor I).
  const Vector3 tensor_vector =
      inverse_square * ((1.5 * mass + 7.5 * dipole + 26.25 * quadrupole - 3.75 * trace) * offset -
                        3 * first_moment - 15 * inverse_square * moment_times_offset);
  const auto tensor_component = [&](const Vector3& a, const Vector3& b) {
    return scale * (offset.dot(a) * tensor_vector.dot(b) + tensor_vector.dot(a) * offset.dot(b) +
                    3 * inverse_square * a.dot(second_moment * b));
  };
  const Vector3 &north = axes.north, &east = axes.east, &up = axes.up;
  return {attraction.dot(north),
          attraction.dot(east),
          tensor_component(up, up) - scale * radial_factor,
          -tensor_component(north, up),
          -tensor_component(east, up),
          tensor_component(north, east),
          (tensor_component(north, north) - tensor_component(east, east)) / 2};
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
