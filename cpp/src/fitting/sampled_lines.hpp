#pragma once

#include "aerograv/fit.hpp"
#include "fitting/fit_data.hpp"
#include "fitting/line_spread.hpp"

namespace aerograv {

/// Flight lines in the order in which they were flown, and the scales of their sampling.
class SampledLines {
 public:
  /// Throws std::invalid_argument unless the lines can be fitted.
  explicit SampledLines(const FlightLines& lines);

  /// The scale of the finest detail in the data: metres from the ground up to the low flights, or
  /// further if their values are that smooth.
  double clearance() const { return clearance_; }
  /// The samples in a mean of fitted_mean_length, or longer if the values are that smooth.
  Index fitted_block() const;
  /// The samples in a mean of solved_mean_length.
  Index solved_block() const;
  /// The samples in a mean of fitted_mean_length for the flight height alone. A loose tolerance
  /// solves these means.
  Index loose_tolerance_block() const;

  /// The means of `block` samples.
  FitData means(Index block) const;
  /// A few short runs of such means, each as a line of its own.
  FitData runs(Index block) const;
  NoiseGroup noise_group(double variance) const;

 private:
  Index samples_in(double metres) const;

  Sites sites_;
  std::vector<Index> line_, tick_;
  Values hours_, values_, filter_;
  double step_, speed_, clearance_, height_;
  /// The length, in m, over which the values are smooth.
  double smooth_length_;
  LineSpread spread_;
  /// The wavelength, in m, that the filter halves; 0 without one.
  double filter_length_ = 0;
  /// The sampling steps in the longest line.
  Index longest_ = 1;
};

}  // namespace aerograv
