#pragma once

#include <unordered_map>
#include <vector>

#include "collocation/local.hpp"

namespace aerograv {

/// The covariances of many overlapping sets of observations.
///
/// A filtered observation is a sum over dozens of sites, so each set has far more pairs of sites
/// than of observations. Where it pays, the filter is applied once to each pair of line segments,
/// and the sets pick their entries from those.
class SharedCovariance {
 public:
  using Members = std::vector<Index>;

  SharedCovariance(const Observations& observations, const Kernel& kernel,
                   const std::vector<const Members*>& sets, const Execution& execution);

  /// In m, how far beyond a set the kernel may have to reach, on each side.
  static double margin(const Observations& observations);

  /// As LocalSet::covariance, for one of the sets that were given.
  Matrix of(const LocalSet& set, const Noise& noise) const;
  bool is_shared() const { return !tiles_.empty(); }

 private:
  void cut_segments();
  Members segments_in(const Members& members) const;
  Index key(Index later, Index earlier) const { return later * count(segments_) + earlier; }
  bool pays(const std::vector<const Members*>& sets);

  const Observations& observations_;
  const Kernel& kernel_;
  std::vector<LocalSet> segments_;
  std::vector<Index> segment_of_;
  std::unordered_map<Index, Matrix> tiles_;
};

}  // namespace aerograv
