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
  static constexpr double kEarthRadius = 6371e3;
  /// Its distance from the point's vertical; infinite from a hemisphere on.
  double rim;

  explicit Cap(double radius)
      : rim(radius < kPi / 2 * kEarthRadius ? kEarthRadius * std::sin(radius / kEarthRadius)
                                            : std::numeric_limits<double>::infinity()) {}
  bool limits() const { return std::isfinite(rim); }

  /// The share of a square, that wide and that far from the vertical, that lies inside. `rise` is
  /// the point's height above it, which tells the far side of the Earth.
  template <int N>
  Lanes<N> share(const Lanes<N>& distance, const Lanes<N>& rise, double width) const {
    return (0.5 + (rim - distance) / width).min(kEarthRadius - rise).max(0.0).min(1.0);
  }
};

/// One upright prism as N points see it: its centre from each of them, and its sides.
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
    const Vectors<N> back = position - frame.at(middle);
    const Values z = -back.dot(up);
    const Vectors<N> level{-back.x - z * up.x, -back.y - z * up.y, -back.z - z * up.z};
    const Values x = level.dot(frame.east), y = level.dot(frame.north);
    const Values stretch = (level.dot(level) / (x * x + y * y).max(1e-30)).sqrt();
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

  Values share_in(const Cap& cap) const {
    if (!cap.limits()) return Values::Ones();
    return cap.share<N>((x * x + y * y).sqrt(), -z, (dx + dy) / 2);
  }

  /// Positive where its axis lies more than that many of its widths away.
  Values beyond(double widths) const {
    const double reach = widths * std::max(dx, dy);
    return x * x + y * y + (z.abs() - dz / 2).max(0.0).square() - reach * reach;
  }

  /// The effect at density 1 from some widths away: that of a mass line, with the second-order
  /// term of the cross-section, which for the potential is taken to be square. Nearer, it is wrong
  /// but finite.
  template <bool kPotential>
  EIGEN_STRONG_INLINE void as_mass_line(Values& gravity, Values& potential) const {
    const Values across = (x * x + y * y).max(1e-9 * dx * dy), top = z + dz / 2,
                 bottom = z - dz / 2;
    const Values along_spread = (dx * dx / 8) * x * x + (dy * dy / 8) * y * y;
    const double spread = (dx * dx + dy * dy) / 24, mass = kGravitationalConstant * dx * dy;
    const Values to_top = (across + top * top).max(1e-20).sqrt();
    const Values to_bottom = (across + bottom * bottom).max(1e-20).sqrt();
    const Values both = (to_top * to_bottom).inverse();
    const Values per_top = to_bottom * both, per_bottom = to_top * both;
    const auto face = [&](const Values& inverse) -> Values {
      return inverse * (1 + inverse.square() * (along_spread * inverse.square() - spread));
    };
    gravity = mass * (face(per_top) - face(per_bottom));
    if constexpr (kPotential) {
      const Values path = to_top + to_bottom;
      const Values section = top * per_top.cube() - bottom * per_bottom.cube();
      potential = mass * (((path + dz) / (path - dz).max(1e-20)).log() + spread / 2 * section);
    }
  }
};

}  // namespace aerograv
