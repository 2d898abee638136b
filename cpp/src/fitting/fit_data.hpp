#pragma once

#include "fitting/noise_model.hpp"

namespace aerograv {

/// What the likelihood sees: means along track, which hold nearly all the information, and short
/// runs of single samples, which tell white noise from correlated noise.
struct FitData {
  Observations observations;
  Averaging averaging;
  /// For each observation: the line that it was flown on, its value, and its known variance.
  std::vector<Index> line;
  Values values, stated;

  Index size() const { return observations.size(); }
  /// Those ascending observations.
  FitData some(const std::vector<Index>& rows) const;
  /// The means that are full, since the noise of the others is only roughly modelled; but all of a
  /// data set that has few such.
  std::vector<Index> full_means() const;
  /// With those runs after it. Each line of their `observations` is one run.
  FitData with_runs(const FitData& runs) const;

  /// `widths` are the most sites that each data set's means may come to have.
  std::shared_ptr<const Conditioning> conditioning(const std::vector<Index>& widths,
                                                   Index neighbours, Index most_a_level,
                                                   const Execution& execution) const;
};

/// The first and the end of short runs of samples along these lines, spread over the survey. Each
/// is a whole number of blocks.
std::vector<std::pair<Index, Index>> runs_along(Span<const Index> line, Span<const Index> tick,
                                                Index block);

}  // namespace aerograv
