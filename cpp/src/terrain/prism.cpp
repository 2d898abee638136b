#include "terrain/prism.hpp"

#include <cmath>

namespace aerograv {
namespace {

// a + r for r = sqrt(a^2 + rest), without cancellation when a is negative. Where the sum is zero,
// its logarithm is multiplied by zero, so returning 1 gives the right limit.
double log_argument(double a, double r, double rest) {
  const double sum = a >= 0 ? a + r : rest / (r - a);
  return sum > 0 ? sum : 1;
}

// An angle as the argument of a complex number, so that angles subtract without an arctangent.
struct ComplexAngle {
  double real, imaginary;

  ComplexAngle operator-(const ComplexAngle& other) const {
    return {real * other.real + imaginary * other.imaginary,
            imaginary * other.real - real * other.imaginary};
  }
  double angle() const {
    return real > 0 ? std::atan(imaginary / real) : std::atan2(imaginary, real);
  }
};

enum Axis { kX, kY, kZ };

// The closed formulas of a prism are sums over its eight corners, with alternating signs. Below, u,
// v and w are a corner's coordinates along the axes U, V and W, and r is its distance. Logarithms
// and arctangents are most of the cost, so corners that share a factor share one.
class Corners {
 public:
  explicit Corners(const Prism& prism)
      : limit_{{prism.west, prism.east}, {prism.south, prism.north}, {prism.bottom, prism.top}} {
    for (int corner = 0; corner < 8; ++corner) {
      const double x = limit_[kX][corner & 1], y = limit_[kY][corner >> 1 & 1];
      const double z = limit_[kZ][corner >> 2];
      distance_[corner] = std::sqrt(x * x + y * y + z * z);
    }
  }

  // The sum of u log(w + r).
  template <Axis U, Axis W>
  double logs() const {
    // Static, or Microsoft's compiler captures it, and then takes it for no constant.
    static constexpr Axis V = static_cast<Axis>(3 - U - W);
    const auto side = [&](int i) {
      return limit_[U][i] * std::log(edge_ratio<U, V, W>(i, 1) / edge_ratio<U, V, W>(i, 0));
    };
    return side(1) - side(0);
  }

  // The sum of u v log(w + r).
  template <Axis U, Axis V, Axis W>
  double edge_logs() const {
    const auto edge = [&](int i, int j) {
      return limit_[U][i] * limit_[V][j] * std::log(edge_ratio<U, V, W>(i, j));
    };
    return edge(1, 1) - edge(1, 0) - edge(0, 1) + edge(0, 0);
  }

  // The sum of log(w + r).
  template <Axis U, Axis V, Axis W>
  double plain_logs() const {
    return std::log(edge_ratio<U, V, W>(1, 1) * edge_ratio<U, V, W>(0, 0) /
                    (edge_ratio<U, V, W>(1, 0) * edge_ratio<U, V, W>(0, 1)));
  }

  // The sum of w^power atan(u v / (w r)).
  template <Axis W>
  double angles(int power) const {
    const auto face = [&](int k) {
      const double w = limit_[W][k];
      return w == 0 ? 0 : (power == 0 ? 1 : power == 1 ? w : w * w) * solid_angle<W>(k);
    };
    return face(1) - face(0);
  }

 private:
  template <Axis U, Axis V, Axis W>
  double edge_ratio(int i, int j) const {
    const double rest = limit_[U][i] * limit_[U][i] + limit_[V][j] * limit_[V][j];
    const int lower = i << U | j << V;
    return log_argument(limit_[W][1], distance_[lower | 1 << W], rest) /
           log_argument(limit_[W][0], distance_[lower], rest);
  }

  template <Axis W>
  double solid_angle(int k) const {
    static constexpr int U = (W + 1) % 3, V = (W + 2) % 3;
    const double w = limit_[W][k];
    const auto corner = [&](int i, int j) {
      return ComplexAngle{std::abs(w) * distance_[i << U | j << V | k << W],
                          limit_[U][i] * limit_[V][j]};
    };
    const ComplexAngle one = corner(1, 1) - corner(1, 0), other = corner(0, 1) - corner(0, 0);
    // The argument of a product determines a difference of angles only between -pi and pi.
    const bool acute = one.real > 0 && other.real > 0;
    return (w > 0 ? 1 : -1) * (acute ? (one - other).angle() : one.angle() - other.angle());
  }

  double limit_[3][2], distance_[8];
};

double attraction(const Corners& c) {
  return kGravitationalConstant * (c.logs<kX, kY>() + c.logs<kY, kX>() - c.angles<kZ>(1));
}

}  // namespace

double prism_attraction(const Prism& prism) { return attraction(Corners(prism)); }

MassEffect prism_effect(const Prism& prism) {
  const Corners c(prism);
  const double logs =
      c.edge_logs<kX, kY, kZ>() + c.edge_logs<kY, kZ, kX>() + c.edge_logs<kZ, kX, kY>();
  const double angles = c.angles<kX>(2) + c.angles<kY>(2) + c.angles<kZ>(2);
  return {attraction(c), kGravitationalConstant * (logs - angles / 2)};
}

MassSlopes prism_slopes(const Prism& prism) {
  const Corners c(prism);
  // Minus the second derivatives of the potential towards east and north, divided by G.
  const double minus_ee = c.angles<kX>(0), minus_nn = c.angles<kY>(0);
  return {kGravitationalConstant * (c.angles<kY>(1) - c.logs<kX, kZ>() - c.logs<kZ, kX>()),
          kGravitationalConstant * (c.angles<kX>(1) - c.logs<kY, kZ>() - c.logs<kZ, kY>()),
          kGravitationalConstant * (minus_ee + minus_nn),
          -kGravitationalConstant * c.plain_logs<kY, kZ, kX>(),
          -kGravitationalConstant * c.plain_logs<kX, kZ, kY>(),
          kGravitationalConstant * c.plain_logs<kX, kY, kZ>(),
          kGravitationalConstant * (minus_ee - minus_nn) / 2};
}

}  // namespace aerograv
