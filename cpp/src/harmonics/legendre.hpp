#pragma once

#include <vector>

#include "aerograv/harmonics.hpp"
#include "numerics/dense.hpp"

namespace aerograv {

// For one order m, the functions q^(n+1) P_nm(t), with q = R/r and t = sin(latitude), obey
//   P_n = a_n t P_(n-1) - (a_n / a_(n-1)) P_(n-2),   a_n^2 = (4 n^2 - 1) / (n^2 - m^2).
// Writing P_n = norm_n p_n with norm_n = (a_n / a_(n-1)) norm_(n-2) leaves one coefficient:
//   p_n = step_n (t q) p_(n-1) - q^2 p_(n-2).
// The first value, of size cos(latitude)^m, underflows above degree 1900 or so. Each lane
// therefore counts how many factors of 2^-600 its value stands for, and drops them as it grows.

/// The number of parallels whose recursions run together, one in each SIMD lane.
constexpr int kParallelLanes = std::max(kRegisterDoubles, 4);
using ByParallel = Lanes<kParallelLanes>;
/// The factor that one unit of a lane's exponent stands for.
constexpr double kScaleStep = 0x1p-600;
/// A scaled value above this is multiplied by kScaleStep, and its exponent falls by one.
constexpr double kRescaleAbove = 0x1p300;

/// The recursion of one order, indexed by n - m.
struct OrderRecursion {
  std::vector<double> step, norm;
  /// cos(lat) dP_n/dlat = slope_n P_(n-1) - n t P_n
  std::vector<double> slope;

  void prepare(int order, int max_degree);
};

/// Up to kParallelLanes parallels, with the sectoral values that start each order's recursion.
struct ParallelGroup {
  /// sin(latitude), cos(latitude) and q = R/r.
  ByParallel sine, cosine, ratio;
  /// For each order m, q^(m+1) P_mm = sectoral[m] kScaleStep^exponent[m].
  std::vector<ByParallel> sectoral, exponent;

  /// Lanes past the last parallel repeat it.
  ParallelGroup(const Parallels& parallels, Index offset, int max_degree);
  /// Orders from this one on are negligible on all its parallels.
  Index orders() const { return count(sectoral); }
};

/// Steps [first, stop) of the recursion. The function is not inlined and works on copies, so that
/// its whole state stays in registers. `older` holds -q^2 p_(n-2), which leaves one fused
/// multiply-add on the critical path.
template <class Term>
EIGEN_DONT_INLINE Term recursion_steps(Term initial_term, const double* step,
                                       const ParallelGroup& group, Index first, Index stop,
                                       ByParallel& current, ByParallel& older) {
  const ByParallel tq = group.sine * group.ratio, minus_qq = -group.ratio.square();
  Term term = initial_term;
  ByParallel p = current, carried = older;
  for (Index k = first; k < stop; ++k) {
    term(k, p);
    const ByParallel next = (step[k + 1] * tq) * p + carried;
    carried = minus_qq * p;
    p = next;
  }
  current = p;
  older = carried;
  return term;
}

/// Calls term(n - m, p_n) for every degree, and rescaled(factor, exponent) when lanes were
/// rescaled. Returns the exponent left in each lane: its terms are negligible unless that is zero.
template <class Term, class Rescaled>
ByParallel for_each_degree(const OrderRecursion& recursion, const ParallelGroup& group, int order,
                           Term&& term, Rescaled&& rescaled) {
  const Index terms = count(recursion.norm);
  ByParallel older = ByParallel::Zero(), current = group.sectoral[order],
             exponent = group.exponent[order];
  for (Index k = 0; k < terms;) {
    // 32 steps grow by less than 2^250, so nothing overflows between checks.
    const Index stop = exponent.maxCoeff() > 0 ? std::min(k + 32, terms) : terms;
    [[maybe_unused]] const auto after =
        recursion_steps(term, recursion.step.data(), group, k, stop, current, older);
    // A lambda keeps its state by reference, and cannot be assigned.
    if constexpr (std::is_copy_assignable_v<std::decay_t<Term>>) term = after;
    k = stop;
    const ByParallel needs_rescaling =
        (current.abs() > kRescaleAbove && exponent > 0).cast<double>();
    if (needs_rescaling.maxCoeff() > 0) {
      const ByParallel factor = (1 - needs_rescaling) + needs_rescaling * kScaleStep;
      older *= factor;
      current *= factor;
      exponent -= needs_rescaling;
      rescaled(factor, exponent);
    }
  }
  return exponent;
}

/// Rows cos(m lon) and sin(m lon), in turn for m below `orders`; a column for each longitude.
Matrix fourier_basis(Span<const double> longitude, Index orders);

}  // namespace aerograv
