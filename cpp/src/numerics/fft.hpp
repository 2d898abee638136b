#pragma once

#include <vector>

#include "numerics/dense.hpp"

namespace aerograv {

/// The number of sequences that are transformed together, one in each SIMD lane.
constexpr int kFftLanes = 4;
using FftLanes = Lanes<kFftLanes>;

/// One element of four sequences that are transformed together.
struct Complex4 {
  FftLanes re = FftLanes::Zero(), im = FftLanes::Zero();
};
using Sequence4 = std::vector<Complex4>;

/// The smallest even length of at least `size` with no prime factor above 5.
Index fft_length(Index size);

/// Stockham's self-sorting transform. Neither direction divides by the length.
class Fft {
 public:
  explicit Fft(Index length);
  Index length() const { return length_; }

  /// `data` has length() elements; `scratch` is resized.
  void forward(Sequence4& data, Sequence4& scratch) const;
  void inverse(Sequence4& data, Sequence4& scratch) const;

 private:
  template <int Radix>
  void pass(Index span, Index stride, const Complex4* in, Complex4* out) const;

  Index length_;
  std::vector<double> cosine_, sine_;
};

}  // namespace aerograv
