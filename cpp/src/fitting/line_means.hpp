#pragma once

#include "fitting/parameters.hpp"

namespace aerograv {

/// Samples sorted by line and by their `tick`, the sampling steps since the line's start.
struct Samples {
  Span<const Index> line, tick;
};

/// Places along lines, sorted like the samples. They may lie between ticks and beyond a line's
/// ends.
struct Knots {
  std::vector<Index> line;
  Values tick;
};

/// Means of consecutive samples, as weighted sums of the field at one knot for each block.
///
/// The field is interpolated from the knots to the samples, filtered, and averaged over the samples
/// that exist, so neighbours share their knots.
struct LineMeans {
  Knots knots;
  /// Each mean takes `width` consecutive knots from its `first_knot` on, with that many weights.
  Index width;
  std::vector<Index> first_knot;
  Values weight;
};

/// `share` is each sample's weight in its mean of up to `block` ticks.
LineMeans line_means(const Samples& samples, Span<const double> share, Index block,
                     Span<const double> filter_weights);

/// The samples' values, interpolated linearly to the knots. Past a line's ends they are constant,
/// or with `extrapolate` continue linearly.
Values at_knots(const Samples& samples, Span<const double> values, const Knots& knots,
                bool extrapolate);

}  // namespace aerograv
