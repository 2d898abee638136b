#pragma once

#include "terrain/cells.hpp"
#include "terrain/prism.hpp"

namespace aerograv {

/// N vectors, one to each lane.
template <int N>
struct Vectors {
  Lanes<N> x, y, z;

  void set(Index lane, const Vector3& value) {
    x[lane] = value.x(), y[lane] = value.y(), z[lane] = value.z();
  }
  Vectors operator-(const Vector3& other) const {
    return {x - other.x(), y - other.y(), z - other.z()};
  }
  Lanes<N> dot(const Vectors& other) const { return x * other.x + y * other.y + z * other.z; }
  Lanes<N> dot(const Vector3& other) const { return x * other.x() + y * other.y() + z * other.z(); }
};

/// The circle around a point within which masses count.
struct Cap {
  /// The mean radius of the Earth, in m.
  static constexpr double kEarthRadius = 6371e3;
  /// The circle's distance in m from the point's vertical. Infinite for a hemisphere or more.
  double rim;

  explicit Cap(double radius)
      : rim(radius < kPi / 2 * kEarthRadius ? kEarthRadius * std::sin(radius / kEarthRadius)
                                            : std::numeric_limits<double>::infinity()) {}
  bool is_bounded() const { return std::isfinite(rim); }

  /// The fraction of a square of side `width` that lies inside the cap, as a linear ramp in its
  /// `distance` from the point's vertical. `rise` is the point's height above the square; where it
  /// exceeds the Earth's radius, the square is on the far side and the fraction is 0.
  template <int N>
  Lanes<N> fraction_inside(const Lanes<N>& distance, const Lanes<N>& rise, double width) const {
    return (0.5 + (rim - distance) / width).min(kEarthRadius - rise).max(0.0).min(1.0);
  }
};

/// One upright prism relative to N computation points: the offset x, y, z of its centre from each
/// point, and its sides dx, dy, dz, in m.
template <int N>
struct PrismViews {
  using Values = Lanes<N>;
  Values x, y, z;
  double dx, dy, dz;

  /// The masses from `low` to `high` over `span` radians of latitude in a cell. The prism stands
  /// upright at each point and keeps the cell's own bearing, which matters near a pole. Its centre
  /// is at the true distance and the true height below the horizon.
  EIGEN_STRONG_INLINE static PrismViews of_cell(const Cells& cells, const Latitude& latitude,
                                                const Frame& frame, double span, double low,
                                                double high, const Vectors<N>& position,
                                                const Vectors<N>& up) {
    const double middle = (low + high) / 2, dy = latitude.north_metres(middle) * span;
    const Vectors<N> from_centre = position - frame.at(middle);
    const Values z = -from_centre.dot(up);
    const Vectors<N> horizontal{-from_centre.x - z * up.x, -from_centre.y - z * up.y,
                                -from_centre.z - z * up.z};
    const Values x = horizontal.dot(frame.east), y = horizontal.dot(frame.north);
    const Values stretch = (horizontal.dot(horizontal) / (x * x + y * y).max(1e-30)).sqrt();
    return {x * stretch, y * stretch + latitude.centroid_shift(span) * dy,
            z,           latitude.east_metres(middle) * cells.longitude_step,
            dy,          high - low};
  }

  PrismViews<1> lane(Index i) const {
    return {Lanes<1>(x[i]), Lanes<1>(y[i]), Lanes<1>(z[i]), dx, dy, dz};
  }

  Prism prism(Index i) const {
    return {x[i] - dx / 2, x[i] + dx / 2, y[i] - dy / 2,
            y[i] + dy / 2, z[i] - dz / 2, z[i] + dz / 2};
  }

  Values fraction_in(const Cap& cap) const {
    if (!cap.is_bounded()) return Values::Ones();
    return cap.fraction_inside<N>((x * x + y * y).sqrt(), -z, (dx + dy) / 2);
  }

  /// Positive for the points that lie more than `widths` times the prism's width from its axis.
  Values distance_excess(double widths) const {
    const double reach = widths * std::max(dx, dy);
    return x * x + y * y + (z.abs() - dz / 2).max(0.0).square() - reach * reach;
  }

  /// The effect at density 1 in the mass-line approximation, with the second-order term of the
  /// cross-section, which for the potential is taken to be square. It holds from a few widths away.
  /// At nearer points the result is wrong but finite.
  template <bool kPotential>
  EIGEN_STRONG_INLINE void as_mass_line(Values& gravity, Values& potential) const {
    const Values horizontal_squared = (x * x + y * y).max(1e-9 * dx * dy), top = z + dz / 2,
                 bottom = z - dz / 2;
    const Values along_spread = (dx * dx / 8) * x * x + (dy * dy / 8) * y * y;
    const double spread = (dx * dx + dy * dy) / 24, line_density = kGravitationalConstant * dx * dy;
    const Values to_top = (horizontal_squared + top * top).max(1e-20).sqrt();
    const Values to_bottom = (horizontal_squared + bottom * bottom).max(1e-20).sqrt();
    const Values inverse_product = (to_top * to_bottom).inverse();
    const Values inverse_top = to_bottom * inverse_product,
                 inverse_bottom = to_top * inverse_product;
    const auto face = [&](const Values& inverse) -> Values {
      return inverse * (1 + inverse.square() * (along_spread * inverse.square() - spread));
    };
    gravity = line_density * (face(inverse_top) - face(inverse_bottom));
    if constexpr (kPotential) {
      const Values distance_sum = to_top + to_bottom;
      const Values section = top * inverse_top.cube() - bottom * inverse_bottom.cube();
      potential = line_density * (((distance_sum + dz) / (distance_sum - dz).max(1e-20)).log() +
                                  spread / 2 * section);
    }
  }
};

}  // namespace aerograv
