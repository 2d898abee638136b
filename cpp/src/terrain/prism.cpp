#include "terrain/prism.hpp"

#include <cmath>

namespace aerograv {
namespace {

// a + r for r = sqrt(a^2 + rest), without cancellation when a is negative. Where that is zero its
// logarithm has a zero factor, and 1 gives the limit.
double log_argument(double a, double r, double rest) {
  const double sum = a >= 0 ? a + r : rest / (r - a);
  return sum > 0 ? sum : 1;
}

double safe_atan(double numerator, double denominator) {
  return denominator == 0 ? 0 : std::atan(numerator / denominator);
}

// The terms of the closed forms at one corner.
struct Corner {
  double x, y, z, log_x, log_y, log_z, angle_x, angle_y, angle_z;
};

// The sum of effect(corner) with alternating signs.
template <class Effect, class Formula>
Effect over_corners(const Prism& prism, Formula&& effect) {
  Effect sum;
  for (int corner = 0; corner < 8; ++corner) {
    const bool east = corner & 1, north = corner & 2, top = corner & 4;
    const double x = east ? prism.east : prism.west, y = north ? prism.north : prism.south;
    const double z = top ? prism.top : prism.bottom;
    const double xx = x * x, yy = y * y, zz = z * z, r = std::sqrt(xx + yy + zz);
    sum.add(
        effect(Corner{x, y, z, std::log(log_argument(x, r, yy + zz)),
                      std::log(log_argument(y, r, xx + zz)), std::log(log_argument(z, r, xx + yy)),
                      safe_atan(y * z, x * r), safe_atan(x * z, y * r), safe_atan(x * y, z * r)}),
        (east ^ north ^ top) ? kGravitationalConstant : -kGravitationalConstant);
  }
  return sum;
}

}  // namespace

MassEffect prism_effect(const Prism& prism) {
  return over_corners<MassEffect>(prism, [](const Corner& c) {
    const double angles = c.x * c.x * c.angle_x + c.y * c.y * c.angle_y + c.z * c.z * c.angle_z;
    return MassEffect{c.x * c.log_y + c.y * c.log_x - c.z * c.angle_z,
                      c.x * c.y * c.log_z + c.y * c.z * c.log_x + c.x * c.z * c.log_y - angles / 2};
  });
}

MassSlopes prism_slopes(const Prism& prism) {
  return over_corners<MassSlopes>(prism, [](const Corner& c) {
    return MassSlopes{c.y * c.angle_y - c.x * c.log_z - c.z * c.log_x,
                      c.x * c.angle_x - c.y * c.log_z - c.z * c.log_y, c.angle_x + c.angle_y};
  });
}

MassEffect mass_line_effect(const Prism& prism) {
  const double x = (prism.west + prism.east) / 2, y = (prism.south + prism.north) / 2;
  const double dx = prism.east - prism.west, dy = prism.north - prism.south;
  const double across = x * x + y * y;
  const double along_spread = (dx * dx * x * x + dy * dy * y * y) / 8;
  const double spread = (dx * dx + dy * dy) / 24;
  const auto face = [&](double r) {
    const double inverse = 1 / r, square = inverse * inverse;
    return inverse * (1 + square * (along_spread * square - spread));
  };
  const double to_top = std::sqrt(across + prism.top * prism.top);
  const double to_bottom = std::sqrt(across + prism.bottom * prism.bottom);
  const double length = prism.top - prism.bottom, mass = kGravitationalConstant * dx * dy;
  return {mass * (face(to_top) - face(to_bottom)),
          mass * std::log((to_top + to_bottom + length) / (to_top + to_bottom - length))};
}

}  // namespace aerograv
