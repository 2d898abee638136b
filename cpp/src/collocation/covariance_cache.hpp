#pragma once

#include <unordered_map>
#include <vector>

#include "collocation/local.hpp"

namespace aerograv {

/// A cache for the covariance matrices of many overlapping sets of observations.
///
/// A filtered observation is a sum over dozens of sites, so a set has far more pairs of sites than
/// of observations. If it saves work, the lines are cut into segments, G C G' is computed once for
/// each pair of segments (a tile), and the sets copy their entries from the tiles.
class CovarianceCache {
 public:
  using Members = std::vector<Index>;

  CovarianceCache(const Observations& observations, const Kernel& kernel,
                  const std::vector<const Members*>& sets, const Execution& execution);

  /// The greatest length of a segment in m, or 0 if nothing would be cached. The kernel's table
  /// must reach this far beyond a set on each side.
  static double margin(const Observations& observations);

  /// As LocalSet::covariance, for one of the sets that were given.
  Matrix of(const LocalSet& set, const Noise& noise) const;

 private:
  void cut_segments();
  Members segments_in(const Members& members) const;
  Index key(Index later, Index earlier) const { return later * count(segments_) + earlier; }
  bool plan_tiles(const std::vector<const Members*>& sets);

  const Observations& observations_;
  const Kernel& kernel_;
  std::vector<LocalSet> segments_;
  std::vector<Index> segment_of_;
  std::unordered_map<Index, Matrix> tiles_;
};

}  // namespace aerograv
