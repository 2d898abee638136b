#include "collocation/covariance_cache.hpp"

#include "numerics/sequences.hpp"
#include "parallel.hpp"

namespace aerograv {
namespace {

// The greatest number of observations in a segment.
constexpr Index kCacheSegmentLength = 32;
// With fewer sites per observation than this, the cache saves less than its bookkeeping costs.
constexpr Index kMinSitesPerObservation = 12;
// The greatest size of all tiles together, in bytes.
constexpr double kMaxCacheBytes = 3e8;
// The cache is used only if it needs less than this fraction of the kernel evaluations of direct
// sums.
constexpr double kMaxCachedWorkRatio = 0.7;

}  // namespace

CovarianceCache::CovarianceCache(const Observations& observations, const Kernel& kernel,
                                 const std::vector<const Members*>& sets,
                                 const Execution& execution)
    : observations_(observations), kernel_(kernel) {
  if (count(observations.site) < kMinSitesPerObservation * observations.size()) return;
  cut_segments();
  if (!plan_tiles(sets)) {
    tiles_.clear();
    return;
  }
  std::vector<std::pair<Index, Matrix*>> wanted;
  for (auto& [number, tile] : tiles_) wanted.emplace_back(number, &tile);
  parallel_ranges(execution, count(wanted), 64, [&](Index first, Index last) {
    for (Index i = first; i < last; ++i) {
      const LocalSet& later = segments_[wanted[i].first / count(segments_)];
      const LocalSet& earlier = segments_[wanted[i].first % count(segments_)];
      *wanted[i].second = earlier.to_observations(later.cross_covariance(kernel, earlier.sites()));
    }
  });
}

double CovarianceCache::margin(const Observations& observations) {
  if (count(observations.site) < kMinSitesPerObservation * observations.size()) return 0;
  const Sites& sites = observations.sites;
  double max_length_squared = 0;
  for_each_run(observations.line, [&](Index first, Index end) {
    for (Index i = first; i < end; ++i) {
      const Index from = observations.site[observations.start[i]];
      for (Index j = i; j < std::min(i + kCacheSegmentLength, end); ++j) {
        const Index to = observations.site[observations.start[j + 1] - 1];
        const double east = sites.x[to] - sites.x[from], north = sites.y[to] - sites.y[from];
        max_length_squared = std::max(max_length_squared, east * east + north * north);
      }
    }
  });
  return std::sqrt(max_length_squared);
}

void CovarianceCache::cut_segments() {
  for_each_run(observations_.line, [&](Index first, Index end) {
    const Index parts = (end - first + kCacheSegmentLength - 1) / kCacheSegmentLength;
    for (Index part = 1; part <= parts; ++part) {
      const Index start = count(segment_of_);
      Members members = index_range(first + (end - first) * part / parts - start, start);
      segment_of_.insert(segment_of_.end(), members.size(), count(segments_));
      segments_.emplace_back(observations_, std::move(members));
    }
  });
}

CovarianceCache::Members CovarianceCache::segments_in(const Members& members) const {
  Members found = take_rows(segment_of_, members);
  sort_and_deduplicate(found);
  return found;
}

// Adds an empty tile for each pair of segments that meet in a set. Returns whether those tiles fit
// the memory limit and save enough work.
bool CovarianceCache::plan_tiles(const std::vector<const Members*>& sets) {
  double direct_pairs = 0, cached_pairs = 0, bytes = 0;
  for (const Members* members : sets) {
    direct_pairs += std::pow(sites_used_by(observations_, *members).size(), 2) / 2;
    const Members found = segments_in(*members);
    for (Index a = 0; a < count(found); ++a) {
      for (Index b = 0; b <= a; ++b) {
        if (!tiles_.try_emplace(key(found[a], found[b])).second) continue;
        const LocalSet &later = segments_[found[a]], &earlier = segments_[found[b]];
        cached_pairs += static_cast<double>(later.sites().size() * earlier.sites().size());
        bytes += static_cast<double>(sizeof(double) * later.size() * earlier.size());
      }
    }
    if (bytes > kMaxCacheBytes) return false;
  }
  return cached_pairs < kMaxCachedWorkRatio * direct_pairs;
}

Matrix CovarianceCache::of(const LocalSet& set, const Noise& noise) const {
  if (tiles_.empty()) return set.covariance(kernel_, noise);
  const Members &members = set.members(), found = segments_in(members);
  std::vector<Members> within(found.size());
  for (Index a = 0; a < set.size(); ++a) {
    const auto at = std::lower_bound(found.begin(), found.end(), segment_of_[members[a]]);
    within[at - found.begin()].push_back(a);
  }
  Matrix result = Matrix::Zero(set.size(), set.size());
  for (Index p = 0; p < count(found); ++p) {
    for (Index q = 0; q <= p; ++q) {
      const Matrix& tile = tiles_.at(key(found[p], found[q]));
      const Index top = segments_[found[p]].members()[0], left = segments_[found[q]].members()[0];
      for (const Index b : within[q]) {
        for (const Index a : within[p]) {
          result(std::max(a, b), std::min(a, b)) = tile(members[a] - top, members[b] - left);
        }
      }
    }
  }
  set.add_noise(noise, result);
  return result;
}

}  // namespace aerograv
