#include "numerics/fft.hpp"

#include <cmath>

#include "parallel.hpp"

namespace aerograv {
namespace {

EIGEN_STRONG_INLINE Complex4 operator+(const Complex4& a, const Complex4& b) {
  return {a.re + b.re, a.im + b.im};
}
EIGEN_STRONG_INLINE Complex4 operator-(const Complex4& a, const Complex4& b) {
  return {a.re - b.re, a.im - b.im};
}
EIGEN_STRONG_INLINE Complex4 operator*(double factor, const Complex4& a) {
  return {factor * a.re, factor * a.im};
}
EIGEN_STRONG_INLINE Complex4 times_minus_i(const Complex4& a) { return {a.im, -a.re}; }

template <int Radix>
EIGEN_STRONG_INLINE void butterfly(const Complex4* in, Index step, Complex4* out) {
  const Complex4 &a = in[0], &b = in[step];
  if constexpr (Radix == 2) {
    out[0] = a + b;
    out[1] = a - b;
  } else if constexpr (Radix == 3) {
    const Complex4 sum = b + in[2 * step], middle = a - 0.5 * sum;
    constexpr double kSin = 0.86602540378443864676;  // sin(2 pi / 3)
    const Complex4 rotated = kSin * times_minus_i(b - in[2 * step]);
    out[0] = a + sum;
    out[1] = middle + rotated;
    out[2] = middle - rotated;
  } else if constexpr (Radix == 4) {
    const Complex4 even = a + in[2 * step], odd = b + in[3 * step];
    const Complex4 difference = a - in[2 * step], rotated = times_minus_i(b - in[3 * step]);
    out[0] = even + odd;
    out[1] = difference + rotated;
    out[2] = even - odd;
    out[3] = difference - rotated;
  } else {
    constexpr double kCos1 = 0.30901699437494742410;   // cos(2 pi / 5)
    constexpr double kCos2 = -0.80901699437494742410;  // cos(4 pi / 5)
    constexpr double kSin1 = 0.95105651629515357212;   // sin(2 pi / 5)
    constexpr double kSin2 = 0.58778525229247312917;   // sin(4 pi / 5)
    const Complex4 sum1 = b + in[4 * step], sum2 = in[2 * step] + in[3 * step];
    const Complex4 rotated1 = times_minus_i(b - in[4 * step]);
    const Complex4 rotated2 = times_minus_i(in[2 * step] - in[3 * step]);
    const Complex4 real1 = a + kCos1 * sum1 + kCos2 * sum2,
                   odd1 = kSin1 * rotated1 + kSin2 * rotated2;
    const Complex4 real2 = a + kCos2 * sum1 + kCos1 * sum2,
                   odd2 = kSin2 * rotated1 - kSin1 * rotated2;
    out[0] = a + sum1 + sum2;
    out[1] = real1 + odd1;
    out[2] = real2 + odd2;
    out[3] = real2 - odd2;
    out[4] = real1 - odd1;
  }
}

// Whether `size` has no prime factor above 5.
bool is_5_smooth(Index size) {
  for (const Index prime : {2, 3, 5}) {
    while (size % prime == 0) size /= prime;
  }
  return size == 1;
}

}  // namespace

Index fft_length(Index size) {
  size = std::max<Index>(size + size % 2, 2);
  while (!is_5_smooth(size)) size += 2;
  return size;
}

Fft::Fft(Index length) : length_(length) {
  require(length > 0 && is_5_smooth(length), "an FFT length may have the factors 2, 3 and 5 only");
  for (Index i = 0; i < length; ++i) {
    cosine_.push_back(std::cos(2 * kPi * i / length));
    sine_.push_back(std::sin(2 * kPi * i / length));
  }
}

template <int Radix>
void Fft::pass(Index span, Index stride, const Complex4* in, Complex4* out) const {
  const Index groups = span / Radix;
  for (Index p = 0; p < groups; ++p) {
    double cosine[Radix], sine[Radix];
    for (int j = 1; j < Radix; ++j) {
      cosine[j] = cosine_[j * p * stride];
      sine[j] = sine_[j * p * stride];
    }
    for (Index q = 0; q < stride; ++q) {
      Complex4 outputs[Radix];
      butterfly<Radix>(in + stride * p + q, stride * groups, outputs);
      Complex4* target = out + stride * Radix * p + q;
      target[0] = outputs[0];
      for (int j = 1; j < Radix; ++j) {
        target[j * stride].re = cosine[j] * outputs[j].re + sine[j] * outputs[j].im;
        target[j * stride].im = cosine[j] * outputs[j].im - sine[j] * outputs[j].re;
      }
    }
  }
}

void Fft::forward(Sequence4& data, Sequence4& scratch) const {
  scratch.resize(length_);
  for (Index span = length_; span > 1; data.swap(scratch)) {
    const Index radix = span % 4 == 0 ? 4 : span % 2 == 0 ? 2 : span % 3 == 0 ? 3 : 5;
    const auto step = radix == 4   ? &Fft::pass<4>
                      : radix == 2 ? &Fft::pass<2>
                      : radix == 3 ? &Fft::pass<3>
                                   : &Fft::pass<5>;
    (this->*step)(span, length_ / span, data.data(), scratch.data());
    span /= radix;
  }
}

void Fft::inverse(Sequence4& data, Sequence4& scratch) const {
  forward(data, scratch);
  std::reverse(data.begin() + 1, data.end());
}

}  // namespace aerograv
