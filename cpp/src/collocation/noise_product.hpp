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

  void add(Span<const double> weights, Span<double> result, const Execution& execution) const;

 private:
  struct Line {
    Index first, last;
  };
  /// The transformed table of one group at one length.
  struct Plan {
    Fft fft;
    std::vector<double> gain;
    std::vector<Line> lines;
  };

  void add_batch(const Plan& plan, Index first_line, Span<const double> weights,
                 Span<double> result) const;

  const Observations& observations_;
  const Noise& noise_;
  std::vector<Line> short_lines_;
  std::map<std::pair<Index, Index>, Plan> plans_;
  std::vector<std::pair<const Plan*, Index>> batches_;
};

}  // namespace aerograv
