#pragma once

#include "aerograv/likelihood.hpp"
#include "fitting/noise_model.hpp"

// The likelihood is a sum over small blocks of observations, each solved densely. Patches tile the
// means along track. Thinned patches are wider, and see long wavelengths, biases and drifts. Short
// runs of single samples tell white noise from correlated noise.

namespace aerograv {

/// Observations in a patch. The cost of each goes with the square; larger patches see longer
/// wavelengths.
constexpr Index kPatchSize = 256;

/// Blocks of observations, with their values and what is known of their noise.
struct Patches {
  Observations observations;
  Averaging averaging;
  /// For each observation: its value, its known variance, and the factor on its other noise.
  Values values, stated, gain;
  std::vector<Block> blocks = {};
  /// The signal's strength in each block.
  Values scales = {};
};

struct Layout {
  std::vector<Block> tiling, thinned;
};

/// Draws that many different numbers below `size` at random.
using Draw = std::function<std::vector<Index>(Index size, Index wanted)>;

Layout lay_out(const Observations& observations, const Averaging& averaging, const Draw& draw);

/// At most that many of the numbers below `size`, spread evenly.
std::vector<Index> spread_evenly(Index size, Index most);

/// The thinned patches that go with a sample of so many tiles.
inline Index thinned_for(Index tiles) { return std::min<Index>(tiles / 4, 4); }

/// Short runs of observations along these lines, spread over the survey.
std::vector<Block> runs_along(Span<const Index> line);

}  // namespace aerograv
