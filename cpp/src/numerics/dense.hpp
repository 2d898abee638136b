#pragma once

#if defined(__GNUC__) && !defined(__clang__)
// GCC warns about Eigen's packet code after inlining, where system-header silence is lost.
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#ifdef __AVX512F__
#pragma GCC diagnostic ignored "-Wuninitialized"
#endif
#endif
#include <Eigen/Core>
#include <algorithm>
#include <numeric>

#include "aerograv/span.hpp"

// For a hot function of many small array operations, each of which GCC might leave as a call. Under
// the sanitizers that would take many minutes to compile.
#if defined(__GNUC__) && !defined(__SANITIZE_ADDRESS__)
#define AEROGRAV_FLATTEN __attribute__((flatten))
#else
#define AEROGRAV_FLATTEN
#endif

#if defined(__aarch64__) && !defined(EIGEN_VECTORIZE_NEON) && !defined(EIGEN_DONT_VECTORIZE)
#error "Eigen does not use NEON"
#endif

namespace aerograv {

using Matrix = Eigen::MatrixXd;
using RowMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Vector = Eigen::VectorXd;

/// N values that move through vector registers together, on whatever CPU level is built.
template <int N>
using Lanes = Eigen::Array<double, N, 1>;

/// The number of doubles in one vector register.
constexpr int kRegisterDoubles = std::max(EIGEN_MAX_STATIC_ALIGN_BYTES / 8, 2);

inline Eigen::Map<const Vector> as_vector(Span<const double> values) {
  return {values.data(), values.size()};
}

/// In the order given. Eigen's sum of a Map starts at the first aligned element, so its rounding
/// would depend on the address, and differ from run to run.
inline double sum_of(Span<const double> values) {
  return std::accumulate(values.begin(), values.end(), 0.0);
}

inline Eigen::Map<Vector> as_mutable_vector(Span<double> values) {
  return {values.data(), values.size()};
}

}  // namespace aerograv
