#pragma once

#include <map>
#include <utility>
#include <vector>

#include "aerograv/covariance.hpp"
#include "numerics/fft.hpp"

namespace aerograv {

/// N times a vector. Long lines are convolved by FFT, eight at a time.
/// The observations and the noise must outlive it.
class NoiseProduct {
 public:
  NoiseProduct(const Observations& observations, const Noise& noise);

  /// result += N weights
  void add(Span<const double> weights, Span<double> result, const Execution& execution) const;

 private:
  struct Line {
    Index first, last;
  };
  /// The lines of one noise group that have one FFT length, and the Fourier transform `gain` of
  /// that group's covariance by lag.
  struct Plan {
    Fft fft;
    std::vector<double> gain;
    std::vector<Line> lines;
  };

  void add_batch(const Plan& plan, Index first_line, Span<const double> weights,
                 Span<double> result) const;

  const Observations& observations_;
  const Noise& noise_;
  std::vector<Line> short_lines_;                       // summed directly
  std::map<std::pair<Index, Index>, Plan> plans_;       // by noise group and FFT length
  std::vector<std::pair<const Plan*, Index>> batches_;  // a plan and the batch's first line in it
};

}  // namespace aerograv
