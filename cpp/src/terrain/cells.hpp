#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "aerograv/terrain.hpp"
#include "numerics/dense.hpp"
#include "parallel.hpp"

namespace aerograv {

using Vector3 = Eigen::Vector3d;

/// An angle by its sine and cosine.
struct Direction {
  double sine, cosine;
  explicit Direction(double angle) : sine(std::sin(angle)), cosine(std::cos(angle)) {}
};

/// A latitude with the radii of curvature of GRS80 there.
struct Latitude : Direction {
  /// The semi-major axis a of GRS80, in m.
  static constexpr double kSemiMajor = 6378137.0;
  /// The squared first eccentricity e^2 of GRS80.
  static constexpr double kEccentricitySquared = 0.00669438002290;
  /// The radii of curvature N and M, in m.
  double prime_vertical, meridional;

  explicit Latitude(double angle) : Direction(angle) {
    const double w_squared = 1 - kEccentricitySquared * sine * sine;
    prime_vertical = kSemiMajor / std::sqrt(w_squared);
    meridional = prime_vertical * (1 - kEccentricitySquared) / w_squared;
  }
  /// Metres per radian of longitude, at an ellipsoidal height.
  double east_metres(double height) const { return (prime_vertical + height) * std::abs(cosine); }
  /// Metres per radian of latitude, at an ellipsoidal height.
  double north_metres(double height) const { return meridional + height; }
  /// The northward offset of a cell's centroid from its middle, as a fraction of its length of
  /// `span` radians. It is taken as 0 except near a pole, where cells are wedges.
  double centroid_shift(double span) const {
    const double taper = span * sine / std::abs(cosine);
    return std::abs(taper) > 0.01 ? -taper / 12 : 0;
  }
};

/// A point `foot` on the ellipsoid and its local axes, in Earth-centred Cartesian coordinates.
struct Frame {
  Vector3 foot, east, north, up;

  Frame(const Latitude& lat, const Direction& lon)
      : east(-lon.sine, lon.cosine, 0),
        north(-lat.sine * lon.cosine, -lat.sine * lon.sine, lat.cosine),
        up(lat.cosine * lon.cosine, lat.cosine * lon.sine, lat.sine) {
    foot = lat.prime_vertical * up;
    foot.z() *= 1 - Latitude::kEccentricitySquared;
  }
  Vector3 at(double height) const { return foot + height * up; }
};

/// A terrain grid with the geometry of its rows and columns.
struct Cells : TerrainGrid {
  std::vector<Latitude> latitudes;
  std::vector<Direction> longitudes;

  /// Whether the last column borders the first.
  bool circles_globe;

  explicit Cells(TerrainGrid grid)
      : TerrainGrid(std::move(grid)),
        circles_globe(std::abs(columns - 2 * kPi / longitude_step) < 0.1) {
    for (Index i = 0; i < rows; ++i) {
      const double middle = south + i * latitude_step;
      const bool crosses_pole = std::abs(middle) + latitude_step / 2 > kPi / 2;
      latitudes.emplace_back(crosses_pole ? row_edge(i) + row_span(i) / 2 : middle);
    }
    for (Index j = 0; j < columns; ++j) longitudes.emplace_back(west + j * longitude_step);
  }

  /// The latitude of a row's southern edge, and the radians to its northern one.
  double row_edge(Index row) const {
    return std::clamp(south + (row - 0.5) * latitude_step, -kPi / 2, kPi / 2);
  }
  double row_span(Index row) const { return row_edge(row + 1) - row_edge(row); }

  Index wrapped(Index column) const {
    return circles_globe ? (column % columns + columns) % columns : column;
  }

  /// Calls layer(bottom, top, density) for the parts of a column above and below sea level.
  template <class Layer>
  void for_each_layer(Index cell, double terrain_height, double reference_height,
                      Layer&& layer) const {
    const double rock = density + (density_excess.empty() ? 0 : density_excess[cell]);
    const double sign = terrain_height > reference_height ? 1 : -1;
    const auto [low, high] = std::minmax(terrain_height, reference_height);
    if (high > std::max(low, 0.0)) layer(std::max(low, 0.0), high, sign * rock);
    if (low < std::min(high, 0.0)) layer(low, std::min(high, 0.0), sign * (rock - water_density));
  }

  /// The cell nearest to fractional row and column numbers.
  Index cell_at(double row, double column) const {
    return std::clamp<Index>(std::lround(row), 0, rows - 1) * columns +
           std::clamp<Index>(wrapped(std::lround(column)), 0, columns - 1);
  }

  /// Bilinear interpolation at fractional row and column numbers; constant beyond the last nodes.
  double sample(const std::vector<double>& surface, double row, double column) const {
    row = std::clamp(row, 0.0, rows - 1.0);
    if (!circles_globe) column = std::clamp(column, 0.0, columns - 1.0);
    const Index i = std::min(static_cast<Index>(row), rows - 2);
    const Index j = circles_globe ? static_cast<Index>(std::floor(column))
                                  : std::min(static_cast<Index>(column), columns - 2);
    const double* left = &surface[i * columns + wrapped(j)];
    const double* right = &surface[i * columns + wrapped(j + 1)];
    const double v = row - i, u = column - j;
    return (1 - v) * ((1 - u) * left[0] + u * right[0]) +
           v * ((1 - u) * left[columns] + u * right[columns]);
  }
};

}  // namespace aerograv
