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
  /// The observations `rows`, which must be ascending.
  FitData subset(const std::vector<Index>& rows) const;
  /// The means that have all samples of their block, since the noise of the others is only roughly
  /// modelled. If under half of a data set's means are full, all of them are returned.
  std::vector<Index> full_means() const;
  /// These means followed by `runs`, in which each line of the observations is one run.
  FitData with_runs(const FitData& runs) const;

  /// `widths` is, for each data set, the largest number of sites that one mean may come to have.
  std::shared_ptr<const Conditioning> conditioning(const std::vector<Index>& widths,
                                                   Index neighbours, Index max_groups_per_level,
                                                   const Execution& execution) const;
};

/// The first and the end of short runs of samples along these lines, spread over the survey. Each
/// is a whole number of blocks.
std::vector<std::pair<Index, Index>> runs_along(Span<const Index> line, Span<const Index> tick,
                                                Index block);

}  // namespace aerograv
