#include "numerics/bessel.hpp"

#include <math.h>

#include <memory>
#include <mutex>
#include <utility>

#include "numerics/lagrange.hpp"

namespace aerograv {

const Bessel& Bessel::of_order(int order) {
  require(order >= 0 && order <= kHighestOrder, "there is no Bessel function of that order");
  static std::array<std::once_flag, kHighestOrder + 1> filled;
  static std::array<std::unique_ptr<const Bessel>, kHighestOrder + 1> tables;
  std::call_once(filled[order], [order] { tables[order].reset(new Bessel(order)); });
  return *tables[order];
}

double Bessel::exactly(double x) const {
#ifdef _WIN32
  return _jn(order_, x);
#else
  return jn(order_, x);
#endif
}

Bessel::Bessel(int order) : order_(order), cells_(kCells) {
  const Levels nodes = Levels::chebyshev(-1, 1, kTerms);
  const Matrix to_powers = values_to_powers(nodes);
  const Matrix to_values =
      Matrix::NullaryExpr(kTerms, kTerms, [&](Index i, Index n) { return std::pow(nodes[i], n); });
  Vector values(kTerms), powers(kTerms);
  for (int cell = 0; cell < kCells; ++cell) {
    for (int i = 0; i < kTerms; ++i) values[i] = exactly(cell + (nodes[i] + 1) / 2);
    powers = to_powers * values;
    // One step of iterative refinement, because `to_powers` has entries in the thousands.
    Vector::Map(cells_[cell].data(), kTerms) = powers + to_powers * (values - to_values * powers);
  }
}

// The recurrence is stable upwards only for orders under x. Otherwise it runs downwards from a
// negligible order, and is scaled by J0 or J1 (Miller's method).
void bessel_sequence(double x, std::vector<double>& values) {
  static const Bessel &zeroth = Bessel::of_order(0), &first = Bessel::of_order(1);
  const int highest = static_cast<int>(values.size()) - 1;
  const double j0 = zeroth(x), j1 = first(x), twice_inverse = 2 / std::max(x, 1e-6);
  if (x > highest) {
    values[0] = j0, values[1] = j1;
    for (int n = 1; n < highest; ++n) values[n + 1] = n * twice_inverse * values[n] - values[n - 1];
    return;
  }
  double above = 0, current = 1e-200;
  for (int n = highest + 6 + static_cast<int>(x); n > 0; --n) {
    above = std::exchange(current, n * twice_inverse * current - above);
    if (n <= highest + 1) values[n - 1] = current;
  }
  const double scale = std::abs(j0) > std::abs(j1) ? j0 / values[0] : j1 / values[1];
  for (double& each : values) each *= scale;
}

}  // namespace aerograv
