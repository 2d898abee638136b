#pragma once

#include <array>
#include <vector>

namespace aerograv {

/// A Bessel function of the first kind from polynomials on cells of unit width: within 1e-13, and
/// ten times faster than the C library's, which fills them.
class Bessel {
 public:
  static constexpr int kHighestOrder = 4;

  static const Bessel& of_order(int order);

  /// For x >= 0.
  double operator()(double x) const {
    if (x >= kCells) return exactly(x);
    const int cell = static_cast<int>(x);
    const double t = 2 * (x - cell) - 1, square = t * t;
    const Powers& powers = cells_[cell];
    double even = powers[kTerms - 2], odd = powers[kTerms - 1];
    for (int i = kTerms - 4; i >= 0; i -= 2) {
      even = even * square + powers[i];
      odd = odd * square + powers[i + 1];
    }
    return even + t * odd;
  }

  double exactly(double x) const;

 private:
  static constexpr int kTerms = 12, kCells = 4096;
  using Powers = std::array<double, kTerms>;
  explicit Bessel(int order);

  int order_;
  std::vector<Powers> cells_;
};

/// Fills `values` with J0(x), J1(x) and so on, for x > 0. There must be two or more.
void bessel_sequence(double x, std::vector<double>& values);

}  // namespace aerograv
