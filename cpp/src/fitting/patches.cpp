#include "fitting/patches.hpp"

#include "collocation/local.hpp"
#include "numerics/sequences.hpp"

namespace aerograv {
namespace {

// Beyond this many sites, a patch is made smaller.
constexpr Index kMostSites = 600;
// Runs of single samples, and their length: 1,500 values split the noise to about 5 %.
constexpr Index kRuns = 24, kRunLength = 64;
// A thinned patch is the root of this many times as wide.
constexpr Index kThinning = 9;

}  // namespace

Layout lay_out(const Observations& observations, const Averaging& averaging, const Draw& draw) {
  const Index size = observations.size();
  // The noise of a part-filled mean is only roughly modelled.
  Block members;
  for (Index i = 0; i < size; ++i) {
    if (averaging.samples[i] >= averaging.block[averaging.group[i]]) members.push_back(i);
  }
  if (2 * count(members) < size) members = counting(size);
  Layout layout{partition(observations, members, kPatchSize), {}};
  const Block& middle = layout.tiling[layout.tiling.size() / 2];
  if (const Index sites = count(sites_behind(observations, middle)); sites > kMostSites) {
    // A long filter over close lines.
    const Index smaller = std::max(kPatchSize * kMostSites / sites, kPatchSize / 4);
    layout.tiling = partition(observations, members, smaller);
  }
  if (layout.tiling.size() > 1) {
    const Index wanted = std::max(count(members) / kThinning, kPatchSize);
    const std::vector<Index> few = draw(count(members), std::min(wanted, count(members)));
    const Index width = (count(observations.site) + size / 2) / size;
    const Index largest = std::clamp<Index>(2 * kMostSites / width, 48, kPatchSize);
    layout.thinned = partition(observations, picked(members, few), largest);
  }
  return layout;
}

std::vector<Index> spread_evenly(Index size, Index most) {
  std::vector<Index> picks;
  for (Index i = 0; i < most && size > 0; ++i) picks.push_back((2 * i + 1) * size / (2 * most));
  picks.erase(std::unique(picks.begin(), picks.end()), picks.end());
  return picks;
}

std::vector<Block> runs_along(Span<const Index> line) {
  std::vector<Block> runs;
  for (const Index cut : spread_evenly((line.size() + kRunLength - 1) / kRunLength, kRuns)) {
    const Index start = cut * kRunLength;
    for_each_run(
        line.slice(start, std::min(kRunLength, line.size() - start)),
        [&](Index first, Index end) { runs.push_back(counting(end - first, start + first)); });
  }
  return runs;
}

}  // namespace aerograv
