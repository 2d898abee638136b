#pragma once

#include <vector>

#include "aerograv/span.hpp"

namespace aerograv {

/// For each of the points `from`, the distance in the plane to the nearest point of another line;
/// infinite if there is none.
std::vector<double> nearest_on_other_line(Span<const double> x, Span<const double> y,
                                          Span<const Index> line, Span<const Index> from);

}  // namespace aerograv
