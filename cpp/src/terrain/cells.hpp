#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "aerograv/terrain.hpp"
#include "numerics/dense.hpp"

namespace aerograv {

using Vector3 = Eigen::Vector3d;

/// An angle by its sine and cosine.
struct Direction {
  double sine, cosine;
  explicit Direction(double angle) : sine(std::sin(angle)), cosine(std::cos(angle)) {}
};

/// A latitude with the radii of curvature of GRS80 there.
struct Latitude : Direction {
  static constexpr double kSemiMajor = 6378137.0, kEccentricitySquared = 0.00669438002290;
  double prime_vertical, meridional;

  explicit Latitude(double angle) : Direction(angle) {
    const double w = 1 - kEccentricitySquared * sine * sine;
    prime_vertical = kSemiMajor / std::sqrt(w);
    meridional = prime_vertical * (1 - kEccentricitySquared) / w;
  }
  double east_metres(double height) const { return (prime_vertical + height) * std::abs(cosine); }
  double north_metres(double height) const { return meridional + height; }
};

/// A place on the ellipsoid with its local axes, in Earth-centred coordinates.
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

  explicit Cells(TerrainGrid grid) : TerrainGrid(std::move(grid)) {
    for (Index i = 0; i < rows; ++i) latitudes.emplace_back(south + i * latitude_step);
    for (Index j = 0; j < columns; ++j) longitudes.emplace_back(west + j * longitude_step);
  }

  /// Calls layer(bottom, top, density) for the parts of a column above and below sea level.
  template <class Layer>
  void for_each_layer(double terrain_height, double reference_height, Layer&& layer) const {
    const double sign = terrain_height > reference_height ? 1 : -1;
    const auto [low, high] = std::minmax(terrain_height, reference_height);
    if (high > std::max(low, 0.0)) layer(std::max(low, 0.0), high, sign * density);
    if (low < std::min(high, 0.0))
      layer(low, std::min(high, 0.0), sign * (density - water_density));
  }

  /// Bilinear interpolation at fractional row and column numbers; constant beyond the last nodes.
  double sample(const std::vector<double>& surface, double row, double column) const {
    row = std::clamp(row, 0.0, rows - 1.0);
    column = std::clamp(column, 0.0, columns - 1.0);
    const Index i = std::min(static_cast<Index>(row), rows - 2);
    const Index j = std::min(static_cast<Index>(column), columns - 2);
    const double* corner = &surface[i * columns + j];
    const double v = row - i, u = column - j;
    return (1 - v) * ((1 - u) * corner[0] + u * corner[1]) +
           v * ((1 - u) * corner[columns] + u * corner[columns + 1]);
  }
};

}  // namespace aerograv
