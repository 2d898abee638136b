#include "collocation/shared_covariance.hpp"

#include <numeric>

#include "numerics/sequences.hpp"
#include "parallel.hpp"

namespace aerograv {
namespace {

constexpr Index kSegmentLength = 32;
// With fewer sites than this to an observation, sharing gains less than its bookkeeping costs.
constexpr Index kLeastSitesEach = 12;
constexpr double kMostSharedBytes = 3e8;

}  // namespace

SharedCovariance::SharedCovariance(const Observations& observations, const Kernel& kernel,
                                   const std::vector<const Members*>& sets,
                                   const Execution& execution)
    : observations_(observations), kernel_(kernel) {
  if (count(observations.site) < kLeastSitesEach * observations.size()) return;
  cut_segments();
  if (!pays(sets)) {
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

double SharedCovariance::margin(const Observations& observations) {
  if (count(observations.site) < kLeastSitesEach * observations.size()) return 0;
  const Sites& sites = observations.sites;
  double widest = 0;
  for_each_run(observations.line, [&](Index first, Index end) {
    for (Index i = first; i < end; ++i) {
      const Index from = observations.site[observations.start[i]];
      for (Index j = i; j < std::min(i + kSegmentLength, end); ++j) {
        const Index to = observations.site[observations.start[j + 1] - 1];
        const double east = sites.x[to] - sites.x[from], north = sites.y[to] - sites.y[from];
        widest = std::max(widest, east * east + north * north);
      }
    }
  });
  return std::sqrt(widest);
}

void SharedCovariance::cut_segments() {
  const Index size = observations_.size();
  for (Index first = 0, end = 0; first < size; first = end) {
    while (end < size && observations_.line[end] == observations_.line[first]) ++end;
    const Index parts = (end - first + kSegmentLength - 1) / kSegmentLength;
    for (Index part = 1; part <= parts; ++part) {
      Members members(first + (end - first) * part / parts - count(segment_of_));
      std::iota(members.begin(), members.end(), count(segment_of_));
      segment_of_.insert(segment_of_.end(), members.size(), count(segments_));
      segments_.emplace_back(observations_, std::move(members));
    }
  }
}

SharedCovariance::Members SharedCovariance::segments_in(const Members& members) const {
  Members found;
  for (const Index i : members) found.push_back(segment_of_[i]);
  std::sort(found.begin(), found.end());
  found.erase(std::unique(found.begin(), found.end()), found.end());
  return found;
}

// Leaves an empty tile for each pair of segments that meet in a set.
bool SharedCovariance::pays(const std::vector<const Members*>& sets) {
  double direct_pairs = 0, shared_pairs = 0, bytes = 0;
  for (const Members* members : sets) {
    direct_pairs += std::pow(sites_behind(observations_, *members).size(), 2) / 2;
    const Members found = segments_in(*members);
    for (Index a = 0; a < count(found); ++a) {
      for (Index b = 0; b <= a; ++b) {
        if (!tiles_.try_emplace(key(found[a], found[b])).second) continue;
        const LocalSet &later = segments_[found[a]], &earlier = segments_[found[b]];
        shared_pairs += static_cast<double>(later.sites().size() * earlier.sites().size());
        bytes += static_cast<double>(sizeof(double) * later.size() * earlier.size());
      }
    }
    if (bytes > kMostSharedBytes) return false;
  }
  return shared_pairs < 0.7 * direct_pairs;
}

Matrix SharedCovariance::of(const LocalSet& set, const Noise& noise) const {
  if (!is_shared()) return set.covariance(kernel_, noise);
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
