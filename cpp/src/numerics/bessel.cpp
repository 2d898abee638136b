#include "numerics/bessel.hpp"

#include <math.h>

#include <memory>
#include <mutex>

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
    // The matrix has entries in the thousands, whose rounding one correction undoes.
    Vector::Map(cells_[cell].data(), kTerms) = powers + to_powers * (values - to_values * powers);
  }
}

}  // namespace aerograv
