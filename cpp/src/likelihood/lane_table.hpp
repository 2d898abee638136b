#pragma once

#include <cstdint>
#include <memory>

#include "collocation/table.hpp"

namespace aerograv {

template <int N>
using FloatLanes = Eigen::Array<float, N, 1>;

/// Up to sixteen Hankel integrals in single precision, which are looked up eight at a time.
class LaneTable : public TableCells {
 public:
  /// The floats in one AVX2 register.
  static constexpr int kLanes = 8;
  using Eight = FloatLanes<kLanes>;

  /// Each integral is accurate to single precision, relative to its largest value.
  LaneTable(const std::vector<double>& wavenumber, const std::vector<Integral>& integrals,
            const TableDomain& domain, const Execution& execution);

  Index groups() const { return count(groups_); }

  /// The kLanes integrals from number kLanes * group on, at one place.
  EIGEN_STRONG_INLINE Eight at(Index group, const Cell& cell) const {
    const Eight* terms = &groups_[group].terms[cell.index * kTerms * kTerms];
    switch (groups_[group].order[cell.index]) {
      case 2:
        return polynomial<2>(terms, cell);
      case 4:
        return polynomial<4>(terms, cell);
      case 6:
        return polynomial<6>(terms, cell);
      default:
        return polynomial<kTerms>(terms, cell);
    }
  }

 private:
  /// Loading the coefficients takes most of the time, so each cell stores only the order x order
  /// that the precision needs, at the start of its slot. Distant cells are smooth, and need few.
  struct Group {
    std::vector<std::uint8_t> order;
    std::unique_ptr<Eight[]> terms;
  };

  template <int N>
  EIGEN_STRONG_INLINE static Eight polynomial(const Eight* terms, const Cell& cell) {
    const float along = static_cast<float>(cell.s), up = static_cast<float>(cell.z);
    // Independent chains, one for each power of z.
    Eight in_z[N];
    for (int j = 0; j < N; ++j) in_z[j] = terms[(N - 1) * N + j];
    for (int i = N - 2; i >= 0; --i) {
      for (int j = 0; j < N; ++j) in_z[j] = in_z[j] * along + terms[i * N + j];
    }
    Eight sum = in_z[N - 1];
    for (int j = N - 2; j >= 0; --j) sum = sum * up + in_z[j];
    return sum;
  }

  std::vector<Group> groups_;
};

}  // namespace aerograv
