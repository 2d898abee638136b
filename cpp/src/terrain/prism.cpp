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

}  // namespace

MassEffect prism_effect(const Prism& prism) {
  MassEffect sum;
  for (int corner = 0; corner < 8; ++corner) {
    const bool east = corner & 1, north = corner & 2, top = corner & 4;
    const double x = east ? prism.east : prism.west, y = north ? prism.north : prism.south;
    const double z = top ? prism.top : prism.bottom;
    const double xx = x * x, yy = y * y, zz = z * z, r = std::sqrt(xx + yy + zz);
    const double log_x = std::log(log_argument(x, r, yy + zz));
    const double log_y = std::log(log_argument(y, r, xx + zz));
    const double log_z = std::log(log_argument(z, r, xx + yy));
    const double angle_z = safe_atan(x * y, z * r);
    const double angles =
        xx * safe_atan(y * z, x * r) + yy * safe_atan(x * z, y * r) + zz * angle_z;
    sum.add({x * log_y + y * log_x - z * angle_z,
             x * y * log_z + y * z * log_x + x * z * log_y - angles / 2},
            (east ^ north ^ top) ? kGravitationalConstant : -kGravitationalConstant);
  }
  return sum;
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
