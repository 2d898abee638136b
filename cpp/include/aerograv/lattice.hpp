#pragma once

#include <vector>

#include "aerograv/execution.hpp"
#include "aerograv/span.hpp"

namespace aerograv {

/// Nodes along each horizontal axis that one interpolated value uses.
constexpr int kLatticeStencil = 12;

/// Values on an even grid at a few heights, indexed by level, row and column.
struct Lattice {
  Span<const double> values, levels;
  Index rows = 0, columns = 0;
};

/// Lagrange interpolation at fractional row and column numbers and at heights. With six nodes a
/// wavelength the error is 5e-5 of the amplitude. Throws if a stencil leaves the lattice.
std::vector<double> interpolate(const Lattice& lattice, Span<const double> row,
                                Span<const double> column, Span<const double> height,
                                const Execution& execution);

}  // namespace aerograv
