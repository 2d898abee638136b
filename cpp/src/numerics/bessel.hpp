#pragma once

#include <array>
#include <vector>

namespace aerograv {

/// The Bessel function J_n of the first kind, as a polynomial on each interval of unit width. It is
/// within 1e-13 of the C library's jn, to which it is fitted, and ten times faster.
class Bessel {
 public:
  /// The covariance of two second horizontal derivatives needs orders up to 2 + 2.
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

  /// The C library's value.
  double exactly(double x) const;

 private:
  /// The number of coefficients of each polynomial.
  static constexpr int kTerms = 12;
  /// The number of intervals, and so the argument from which the C library takes over.
  static constexpr int kCells = 4096;
  using Powers = std::array<double, kTerms>;
  explicit Bessel(int order);

  int order_;
  std::vector<Powers> cells_;
};

/// Fills `values`, whose size must be at least 2, with J0(x), J1(x) and so on, for x > 0.
void bessel_sequence(double x, std::vector<double>& values);

}  // namespace aerograv
