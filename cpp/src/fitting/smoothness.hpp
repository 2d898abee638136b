#pragma once

#include "fitting/line_means.hpp"

namespace aerograv {

/// With no value counted beyond five times the size that 95 % of them stay within.
double robust_mean_square(Values values);

/// The most samples in a mean between which the values hold no more than white noise. So many can
/// be averaged without loss.
Index smooth_block(const Samples& samples, Span<const double> values);

}  // namespace aerograv
