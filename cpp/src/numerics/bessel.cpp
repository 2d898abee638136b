#include "numerics/bessel.hpp"

#include <math.h>

#include "numerics/lagrange.hpp"

namespace aerograv {

const BesselJ0& BesselJ0::shared() {
  static const BesselJ0 table;
  return table;
}

double BesselJ0::exactly(double x) {
#ifdef _MSC_VER
  return _j0(x);
#else
  return j0(x);
#endif
}

BesselJ0::BesselJ0() : cells_(kCells) {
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
