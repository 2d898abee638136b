#include "likelihood/pair_covariances.hpp"

#include "collocation/local.hpp"
#include "likelihood/lane_kernels.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"

namespace aerograv {
namespace {

// The pairs whose parts are cached: 1.5 GB with the sectors. It trades memory for time, and no
// result depends on it.
constexpr Index kMaxCachedPairs = 16'000'000;

// The sites behind some observations. Observation m is the sum of width(m) consecutive sites from
// first[m] on, with the weights from start[m] on. The weights include the sites' scales.
struct WeightedSites {
  void gather(const Observations& observations, const std::vector<Index>& members) {
    rows.clear(), first.clear(), weights.clear(), start.assign(1, 0);
    for (const Index i : members) {
      const Index from = observations.site[observations.start[i]];
      const Index end = from + observations.start[i + 1] - observations.start[i];
      const Index next = rows.empty() ? from : std::max(from, rows.back() + 1);
      first.push_back(count(rows) - (next - from));
      for (Index site = next; site < end; ++site) rows.push_back(site);
      for (Index e = observations.start[i]; e < observations.start[i + 1]; ++e) {
        const double scale = observations.sites.scale_at(observations.site[e]);
        weights.push_back(static_cast<float>(scale * observations.weight[e]));
      }
      start.push_back(count(weights));
    }
    sites = subset(observations.sites, rows);
  }

  Index width(Index member) const { return start[member + 1] - start[member]; }

  std::vector<Index> rows, first, start;
  std::vector<float> weights;
  Sites sites;
};

void require_sliding_windows(const Observations& observations) {
  observations.check();
  for (Index i = 0; i < observations.size(); ++i) {
    const Index first = observations.start[i];
    bool slides =
        i == 0 || observations.site[first] >= observations.site[observations.start[i - 1]];
    for (Index e = first + 1; e < observations.start[i + 1]; ++e) {
      slides = slides && observations.site[e] == observations.site[e - 1] + 1;
    }
    require(slides, "the observations must be sums over consecutive sites, in their order");
  }
}

// Applies the along-track filter to both sides of the kernel, for each pair of a neighbourhood. The
// observations of a run share their sites, so the kernel is evaluated once between those sites and
// the partners' sites.
template <class LaneKernel>
void filter_pairs(const LaneKernel& kernel, const Observations& observations,
                  const Neighbourhood& neighbourhood, std::vector<float>& parts) {
  using Parts = FloatLanes<LaneKernel::kParts>;
  parts.resize(neighbourhood.pair_count() * LaneKernel::kParts);
  WeightedSites of_run, partners;
  std::vector<Index> members;
  std::vector<KernelLanes> column, sums;
  for (Index run = 0; run + 1 < count(neighbourhood.run_start); ++run) {
    members.clear();
    for (Index p = neighbourhood.partner_start[run]; p < neighbourhood.partner_start[run + 1];
         ++p) {
      members.push_back(neighbourhood.members[neighbourhood.partners[p]]);
    }
    const Index first = neighbourhood.run_start[run],
                rows = neighbourhood.run_start[run + 1] - first;
    const Index size = count(members), before = size - rows;
    partners.gather(observations, members);
    members.erase(members.begin(), members.begin() + before);
    of_run.gather(observations, members);

    const Index sites = partners.sites.size();
    column.resize(sites);
    sums.assign(rows * sites, KernelLanes::Zero());
    for (Index j = 0; j < of_run.sites.size(); ++j) {
      kernel.fill_column(partners.sites, of_run.sites, j, column.data());
      for (Index row = 0; row < rows; ++row) {
        const Index tap = j - of_run.first[row];
        if (tap < 0 || tap >= of_run.width(row)) continue;
        const float weight = of_run.weights[of_run.start[row] + tap];
        KernelLanes* sum = &sums[row * sites];
        for (Index i = 0; i < sites; ++i) sum[i] += weight * column[i];
      }
    }
    for (Index row = 0; row < rows; ++row) {
      float* out = &parts[Index{neighbourhood.pair_start[first + row]} * LaneKernel::kParts];
      for (Index p = 0; p <= before + row; ++p, out += LaneKernel::kParts) {
        const KernelLanes* by_site = &sums[row * sites + partners.first[p]];
        const float* weights = &partners.weights[partners.start[p]];
        KernelLanes sum = weights[0] * by_site[0];
        for (Index tap = 1; tap < partners.width(p); ++tap) sum += weights[tap] * by_site[tap];
        if (p == before + row) sum *= 1 + kRoundingGuard;
        Parts::Map(out) = kernel.parts_of(sum);
      }
    }
  }
}

template <class LaneKernel>
auto pair_computation(std::shared_ptr<const LaneKernel> kernel, const Observations& observations) {
  auto featureless = std::make_shared<Observations>(observations);
  featureless->sites.features.clear(), featureless->sites.rank = 0;
  return [kernel, featureless](const Neighbourhood& neighbourhood, std::vector<float>& parts) {
    filter_pairs(*kernel, *featureless, neighbourhood, parts);
  };
}

}  // namespace

// The autocorrelation of half a sine wave with one value for each sector.
double sector_harmonic(int m) {
  const double angle = kPi / (kSectors + 1);
  return ((kSectors - m) * std::cos(m * angle) + std::sin((m + 1) * angle) / std::sin(angle)) /
         (kSectors + 1);
}

PairCovariances PairCovariances::by_band(std::shared_ptr<const Conditioning> conditioning,
                                         const Observations& observations,
                                         const std::vector<double>& wavenumber,
                                         const std::vector<std::vector<double>>& bands,
                                         const Execution& execution) {
  require(observations.size() == conditioning->size, "the conditioning is of other observations");
  require_sliding_windows(observations);
  auto kernel =
      std::make_shared<const BandKernel>(wavenumber, bands, observations.sites, execution);
  return {std::move(conditioning), pair_computation(kernel, observations), execution};
}

PairCovariances PairCovariances::by_sector(std::shared_ptr<const Conditioning> conditioning,
                                           const Observations& observations,
                                           const Spectrum& spectrum, const Execution& execution) {
  require(observations.size() == conditioning->size, "the conditioning is of other observations");
  require_sliding_windows(observations);
  auto kernel = std::make_shared<const SectorKernel>(spectrum, observations.sites, execution);
  return {std::move(conditioning), pair_computation(kernel, observations), execution};
}

PairCovariances::PairCovariances(std::shared_ptr<const Conditioning> conditioning, Compute compute,
                                 const Execution& execution)
    : conditioning_(std::move(conditioning)), compute_(std::move(compute)) {
  const std::vector<Neighbourhood>& all = conditioning_->neighbourhoods;
  Index cached = 0;
  for (Index pairs = 0; cached < count(all) && pairs < kMaxCachedPairs; ++cached) {
    pairs += all[cached].pair_count();
  }
  cache_.resize(cached);
  parallel_for(execution, cached, [&](Index n, int) { compute_(all[n], cache_[n]); });
  if (cached == count(all)) compute_ = {};
}

const float* PairCovariances::of(Index neighbourhood, std::vector<float>& scratch) const {
  if (neighbourhood < count(cache_)) return cache_[neighbourhood].data();
  compute_(conditioning_->neighbourhoods[neighbourhood], scratch);
  return scratch.data();
}

}  // namespace aerograv
