#include "posterior/local_solutions.hpp"

#include "collocation/layers.hpp"
#include "numerics/cholesky.hpp"

namespace aerograv {
namespace {

constexpr Index kChunkTargets = 256;
// Crowded patches are shared out in jobs of this size, at the price of factorizing again.
constexpr Index kJobTargets = 16 * kChunkTargets;
// Of a patch's half side. More smooths the seams between patches, and solves more targets twice.
// Patches differ by a percent or two where they have different means, and else by much less.
constexpr double kPatchOverlap = 0.3, kOverlapWithMeans = 0.5;
// Between the strengths of two rungs. The logarithm of a variance is so nearly linear in that of
// the strength that interpolating it errs by under 2 % of the error bar.
constexpr double kRungRatio = 6;
constexpr int kOutermostRung = 4;
// Of a target's prior standard deviation, the root of what the tables may err by.
constexpr double kTargetPrecision = 3e-5;

double prior_std(const Spectrum& spectrum, const ItemLayer& layer) {
  double largest = 0;
  for (const Harmonic& each : harmonics_of(layer.sites)) {
    double variance = 0;
    for (Index i = 0; i < count(layer.gain); ++i) {
      const double k = spectrum.wavenumber[i];
      if (layer.gain[i] == 0) continue;
      variance += spectrum.weight[i] * std::pow(layer.gain[i] * std::pow(k, each.power), 2) *
                  std::exp(-2 * k * std::max(each.bottom, 0.0));
    }
    largest = std::max(largest, each.size * std::sqrt(variance));
  }
  return largest;
}

}  // namespace

LocalSolutions::LocalSolutions(const Posterior::Data& of, const Targets& at, bool paired)
    : data(of), targets(at), item_of(at.sites.size()) {
  const Sites& sites = targets.sites;
  sites.check();
  const Index size = sites.size(), served = paired ? size / 2 : size;
  require(count(targets.gain_of) == size && count(targets.strength) == size &&
              count(targets.influence) == size && targets.effects.rows() == size &&
              targets.effects.columns() == data.model.columns.columns() &&
              sites.rank == data.layers[0].features.rows() && (!paired || size % 2 == 0),
          "the targets do not match the error model");
  std::vector<Index> ends[2];
  for (const Index i : add_layers()) {
    require(!paired || targets.influence[i] > 0, "a difference needs data near both its ends");
    if (targets.influence[i] > 0) ends[i >= served].push_back(i);
  }
  std::vector<const ItemLayer*> all = data.layer_pointers();
  for (const ItemLayer& each : layers) all.push_back(&each);
  signal_.emplace(data.model.steady, data.model.varying, data.model.observations, all);
  for (Index i = 0; i < size; ++i) signal_->expect_pair(item_of[i], item_of[i]);

  const auto patches_of = [&](const std::vector<Index>& rows, double overlap) {
    return patches_for(data.observation_places, data.nearest, sites.x, sites.y, rows, overlap);
  };
  const std::vector<Patch> of_partners = patches_of(ends[1], 0);
  std::vector<Index> home(size, -1);
  for (Index p = 0; p < count(of_partners); ++p) {
    for (const Index i : of_partners[p].targets) {
      home[i - served] = p;
      signal_->expect_pair(item_of[i - served], item_of[i]);
    }
  }
  for (const Patch& patch :
       patches_of(ends[0], data.layers.size() > 1 ? kOverlapWithMeans : kPatchOverlap)) {
    std::map<Index, std::vector<Index>> by_home;
    for (Index i = 0; i < count(patch.targets); ++i) by_home[home[patch.targets[i]]].push_back(i);
    for (const auto& [p, places] : by_home) {
      add_jobs(data.items_for(patch, p < 0 ? patch : of_partners[p]), picked(patch.targets, places),
               picked(patch.shares, places));
    }
  }
  for (const Job& job : jobs) {
    std::vector<Index> own = picked(item_of, job.targets);
    for (Index i = 0; paired && i < count(job.targets); ++i) {
      own.push_back(item_of[job.targets[i] + served]);
    }
    signal_->expect(job.items, job.items);
    signal_->expect(job.items, own);
    const auto end =
        std::lower_bound(job.items.begin(), job.items.end(), data.model.observations.size());
    observed_.emplace_back(job.items.begin(), end);
  }
}

std::vector<Index> LocalSolutions::add_layers() {
  const Box sources = Box::around(data.model.observations.sites);
  std::vector<std::vector<Index>> by_gain(targets.gains.size());
  for (Index i = 0; i < count(targets.gain_of); ++i) by_gain.at(targets.gain_of[i]).push_back(i);
  std::vector<Index> order;
  for (Index g = 0; g < count(by_gain); ++g) {
    if (by_gain[g].empty()) continue;
    const std::vector<double>& gain = targets.gains[g];
    Spectrum whole = data.model.steady;
    require(gain.size() == whole.weight.size(), "a gain does not match the spectrum");
    if (!data.model.varying.empty())
      as_mutable_vector(whole.weight) += as_vector(data.model.varying);
    Spectrum cross;
    for (Index i = 0; i < count(gain); ++i) {
      if (gain[i] == 0 && i > 0) continue;
      cross.wavenumber.push_back(whole.wavenumber[i]),
          cross.weight.push_back(whole.weight[i] * gain[i]);
    }
    for_each_layer(
        cross, sources, targets.sites, by_gain[g],
        [&](const std::vector<Index>& rows, const Sites& sites, const Box&, const Levels&) {
          ItemLayer& layer = layers.emplace_back(
              ItemLayer{data.size() + count(order), sites, gain, features_of(sites), 0});
          layer.sites.features.clear(), layer.sites.rank = 0;
          layer.precision = kTargetPrecision * prior_std(whole, layer);
          for (Index i = 0; i < count(rows); ++i) item_of[rows[i]] = layer.first + i;
          append(order, rows);
        });
  }
  return order;
}

void LocalSolutions::add_jobs(const std::vector<Index>& items, const std::vector<Index>& rows,
                              const std::vector<double>& shares) {
  for (Index first = 0; first < count(rows); first += kJobTargets) {
    const Index end = std::min(first + kJobTargets, count(rows));
    jobs.push_back({items,
                    {rows.begin() + first, rows.begin() + end},
                    {shares.begin() + first, shares.begin() + end}});
  }
}

void LocalSolutions::tabulate(const Execution& execution) {
  std::vector<const std::vector<Index>*> sets;
  for (const std::vector<Index>& each : observed_) sets.push_back(&each);
  signal_->tabulate(sets, execution);
}

double LocalSolutions::strength(Index target) const {
  const double most = std::pow(kRungRatio, kOutermostRung);
  return data.model.varying.empty() ? 1 : std::clamp(targets.strength[target], 1 / most, most);
}

std::vector<double> LocalSolutions::strengths(const std::vector<Index>& rows) const {
  std::vector<double> own;
  for (const Index i : rows) own.push_back(strength(i));
  return own;
}

Matrix LocalSolutions::mixed(const Cross& cross, double strength,
                             const std::vector<Index>& places) {
  Matrix own(cross[kSteady].rows(), count(places));
  for (Index i = 0; i < count(places); ++i) {
    own.col(i) = cross[kSteady].col(places[i]);
    if (cross[kVarying].size() > 0) own.col(i) += strength * cross[kVarying].col(places[i]);
  }
  return own;
}

void LocalSolutions::for_each_rung(
    const std::vector<double>& strengths,
    const std::function<void(int, double, const std::vector<Index>&, const std::vector<double>&)>&
        use) const {
  const std::vector<double> heights =
      mapped(strengths, [](double each) { return std::log(each) / std::log(kRungRatio); });
  for (int rung = -kOutermostRung; rung <= kOutermostRung; ++rung) {
    std::vector<Index> places;
    std::vector<double> shares;
    for (Index i = 0; i < count(heights); ++i) {
      const double share = 1 - std::abs(heights[i] - rung);
      if (share > 0) places.push_back(i), shares.push_back(share);
    }
    if (!places.empty()) use(rung, std::pow(kRungRatio, rung), places, shares);
  }
}

void LocalSolutions::for_each_chunk(
    const Job& job, const std::function<void(Index, const std::vector<Index>&)>& use) {
  for (Index first = 0; first < count(job.targets); first += kChunkTargets) {
    const Index end = std::min(first + kChunkTargets, count(job.targets));
    use(first, {job.targets.begin() + first, job.targets.begin() + end});
  }
}

LocalSolutions::System::System(const LocalSolutions& all, const Job& job)
    : all_(all), set_(all.signal().set_of(job.items)) {
  for (int part = 0; part < all.signal().parts(); ++part) {
    covariance_[part] = all.signal().among(part, set_);
  }
  const ItemNoise::Set noise = all.data.noise.set_of(job.items);
  all.data.noise.add(noise, noise, covariance_[kSteady]);
}

LocalSolutions::Cross LocalSolutions::System::cross(const std::vector<Index>& rows) const {
  const SignalCovariances& signal = all_.signal();
  const SignalCovariances::Set own = signal.set_of(picked(all_.item_of, rows));
  Cross cross;
  for (int part = 0; part < signal.parts(); ++part) {
    cross[part] = signal.between(part, own, set_).transpose();
  }
  return cross;
}

const Matrix& LocalSolutions::System::factor(int rung) {
  const auto [at, is_new] = factors_.try_emplace(rung);
  Matrix& factor = at->second;
  if (!is_new) return factor;
  factor = covariance_[kSteady];
  if (covariance_[kVarying].size() > 0)
    factor += std::pow(kRungRatio, rung) * covariance_[kVarying];
  const Index means = factor.rows() - (set_.observations ? set_.observations->size() : 0);
  factor.diagonal().tail(means) *= 1 + kRoundingShare;
  factorize(Eigen::Ref<Matrix>(factor));
  return factor;
}

}  // namespace aerograv
