#pragma once

#include "fitting/line_means.hpp"

namespace aerograv {

/// The mean square, after clipping the magnitudes at five times their 95th percentile.
double robust_mean_square(Values values);

/// The largest number of consecutive samples that can be averaged without losing signal, judged by
/// the fourth differences of the means.
Index max_lossless_block(const Samples& samples, Span<const double> values);

}  // namespace aerograv
