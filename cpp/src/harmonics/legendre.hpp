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
// therefore counts how many factors of 2^-600 it still owes, and repays them as it grows.

constexpr int kParallelLanes = 4;
using Quad = Lanes<kParallelLanes>;
constexpr double kOwedFactor = 0x1p-600, kRepayAbove = 0x1p300;

/// The recursion of one order, indexed by n - m.
struct OrderRecursion {
  std::vector<double> step, norm;
  /// cos(lat) dP_n/dlat = slope_n P_(n-1) - n t P_n
  std::vector<double> slope;

  void prepare(int order, int max_degree);
};

/// Four parallels, and the first value of each order on them.
struct ParallelQuad {
  Quad sine, cosine, ratio;
  std::vector<Quad> first, owed;

  /// Lanes past the last parallel repeat it.
  ParallelQuad(const Parallels& parallels, Index offset, int max_degree);
  /// Orders from this one on are negligible on all four parallels.
  Index orders() const { return count(first); }
};

/// Steps [first, stop) of the recursion. In a function of its own, and on copies, the whole state
/// stays in registers. Carrying -q^2 p_(n-2) as `older` leaves one fused operation on the path.
template <class Term>
EIGEN_DONT_INLINE Term walk_run(Term given, const double* step, const ParallelQuad& quad,
                                Index first, Index stop, Quad& current, Quad& older) {
  const Quad tq = quad.sine * quad.ratio, minus_qq = -quad.ratio.square();
  Term term = given;
  Quad p = current, carried = older;
  for (Index k = first; k < stop; ++k) {
    term(k, p);
    const Quad next = (step[k + 1] * tq) * p + carried;
    carried = minus_qq * p;
    p = next;
  }
  current = p;
  older = carried;
  return term;
}

/// Calls term(n - m, p_n) for every degree, and repaid(factor, owed) when lanes were rescaled.
/// Returns what each lane still owes: its terms are negligible unless that is zero.
template <class Term, class Repaid>
Quad walk_degrees(const OrderRecursion& recursion, const ParallelQuad& quad, int order, Term&& term,
                  Repaid&& repaid) {
  const Index terms = count(recursion.norm);
  Quad older = Quad::Zero(), current = quad.first[order], owed = quad.owed[order];
  for (Index k = 0; k < terms;) {
    // 32 steps grow by less than 2^250, so nothing overflows between checks.
    const Index stop = owed.maxCoeff() > 0 ? std::min(k + 32, terms) : terms;
    [[maybe_unused]] const auto after =
        walk_run(term, recursion.step.data(), quad, k, stop, current, older);
    // A lambda keeps its state by reference, and cannot be assigned.
    if constexpr (std::is_copy_assignable_v<std::decay_t<Term>>) term = after;
    k = stop;
    const Quad due = (current.abs() > kRepayAbove && owed > 0).cast<double>();
    if (due.maxCoeff() > 0) {
      const Quad factor = (1 - due) + due * kOwedFactor;
      older *= factor;
      current *= factor;
      owed -= due;
      repaid(factor, owed);
    }
  }
  return owed;
}

/// Rows cos(m lon) and sin(m lon), in turn for m below `orders`; a column for each longitude.
Matrix longitude_waves(Span<const double> longitude, Index orders);

}  // namespace aerograv
