#include "posterior/local_solutions.hpp"

#include "collocation/layers.hpp"
#include "numerics/cholesky.hpp"

namespace aerograv {
namespace {

// The overlap of adjacent patches, as a fraction of their half side. A larger one smooths the
// seams, but solves more targets twice.
constexpr double kPatchOverlap = 0.3;
// The overlap when distant means are used. Patches with different means differ by a percent or two,
// and others by much less.
constexpr double kPatchOverlapWithMeans = 0.5;
// The ratio of the strengths at adjacent nodes. The logarithm of a variance is so nearly linear in
// that of the strength that interpolating it errs by under 2 % of the error bar.
constexpr double kStrengthNodeRatio = 6;
// The nodes run from minus this to plus this, which covers strengths from 1/1296 to 1296.
constexpr int kMaxStrengthNode = 4;
// The square root of the tables' tolerance, as a fraction of a target's prior standard deviation.
constexpr double kTargetRootTolerance = 3e-5;

bool is_plain(const Functional& each) {
  return each.power == 0 && each.order == 0 && each.plain == 1;
}

// The largest prior standard deviation among the harmonics of a layer's functionals.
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
    largest = std::max(largest, each.max_factor * std::sqrt(variance));
  }
  return largest;
}

}  // namespace

LocalSolutions::LocalSolutions(const Posterior::Data& pyramid, const Targets& wanted, bool paired)
    : data(pyramid), targets(wanted), item_of(wanted.sites.size()) {
  const Sites& sites = targets.sites;
  sites.check();
  const Index size = sites.size(), first_partner = paired ? size / 2 : size;
  require(count(targets.gain_of) == size && count(targets.strength) == size &&
              count(targets.influence) == size && targets.effects.rows() == size &&
              targets.effects.columns() == data.model.columns.columns() &&
              sites.rank == data.layers[0].features.rows() && (!paired || size % 2 == 0),
          "the targets do not match the error model");
  // The targets with an influence: those that the jobs list, and then any partners.
  std::vector<Index> ends[2];
  for (const Index i : add_layers()) {
    require(!paired || targets.influence[i] > 0, "a difference needs data near both its ends");
    if (targets.influence[i] > 0) ends[i >= first_partner].push_back(i);
  }
  std::vector<const ItemLayer*> all = data.layer_pointers();
  for (const ItemLayer& each : layers) all.push_back(&each);
  signal_.emplace(data.model.stationary, data.model.varying, data.model.observations, all);
  for (Index i = 0; i < size; ++i) signal_->request_pair(item_of[i], item_of[i]);

  const auto patches_of = [&](const std::vector<Index>& rows, double overlap) {
    return patches_for(data.observation_places, data.nearest, sites.x, sites.y, rows, overlap);
  };
  const std::vector<Patch> of_partners = patches_of(ends[1], 0);
  std::vector<Index> partner_patch(size, -1);
  for (Index p = 0; p < count(of_partners); ++p) {
    for (const Index i : of_partners[p].targets) {
      partner_patch[i - first_partner] = p;
      signal_->request_pair(item_of[i - first_partner], item_of[i]);
    }
  }
  for (const Patch& patch :
       patches_of(ends[0], data.layers.size() > 1 ? kPatchOverlapWithMeans : kPatchOverlap)) {
    std::map<Index, std::vector<Index>> by_partner_patch;
    for (Index i = 0; i < count(patch.targets); ++i)
      by_partner_patch[partner_patch[patch.targets[i]]].push_back(i);
    for (const auto& [p, places] : by_partner_patch) {
      add_jobs(data.items_for(patch, p < 0 ? patch : of_partners[p]),
               take_rows(patch.targets, places), take_rows(patch.blend_weights, places));
    }
  }
  for (const Job& job : jobs) {
    std::vector<Index> target_items = take_rows(item_of, job.targets);
    for (Index i = 0; paired && i < count(job.targets); ++i) {
      target_items.push_back(item_of[job.targets[i] + first_partner]);
    }
    signal_->request(job.items, job.items);
    signal_->request(job.items, target_items);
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
    Spectrum total = data.model.stationary;
    require(gain.size() == total.weight.size(), "a gain does not match the spectrum");
    if (!data.model.varying.empty())
      as_mutable_vector(total.weight) += as_vector(data.model.varying);
    Spectrum cross;
    for (Index i = 0; i < count(gain); ++i) {
      if (gain[i] == 0 && i > 0) continue;
      cross.wavenumber.push_back(total.wavenumber[i]);
      cross.weight.push_back(total.weight[i] * gain[i]);
    }
    for_each_height_layer(
        cross, sources, targets.sites, by_gain[g],
        [&](const std::vector<Index>& rows, const Sites& sites, const Box&, const Levels&) {
          ItemLayer& layer = layers.emplace_back(
              ItemLayer{data.size() + count(order), sites, gain, features_of(sites), 0});
          layer.sites.features.clear(), layer.sites.rank = 0;
          // Gravity that came in one list with other quantities takes the faster plain tables.
          std::vector<Functional>& functionals = layer.sites.functionals;
          if (std::all_of(functionals.begin(), functionals.end(), is_plain)) functionals.clear();
          layer.root_tolerance = kTargetRootTolerance * prior_std(total, layer);
          for (Index i = 0; i < count(rows); ++i) item_of[rows[i]] = layer.first + i;
          append(order, rows);
        });
  }
  return order;
}

void LocalSolutions::add_jobs(const std::vector<Index>& items, const std::vector<Index>& rows,
                              const std::vector<double>& blend_weights) {
  for (Index first = 0; first < count(rows); first += kTargetsPerJob) {
    const Index end = std::min(first + kTargetsPerJob, count(rows));
    jobs.push_back({items,
                    {rows.begin() + first, rows.begin() + end},
                    {blend_weights.begin() + first, blend_weights.begin() + end}});
  }
}

void LocalSolutions::tabulate(const Execution& execution) {
  signal_->tabulate(observed_, execution);
}

double LocalSolutions::strength(Index target) const {
  const double limit = std::pow(kStrengthNodeRatio, kMaxStrengthNode);
  return data.model.varying.empty() ? 1 : std::clamp(targets.strength[target], 1 / limit, limit);
}

std::vector<double> LocalSolutions::strengths(const std::vector<Index>& rows) const {
  std::vector<double> result;
  for (const Index i : rows) result.push_back(strength(i));
  return result;
}

Matrix LocalSolutions::at_strength(const CrossCovariances& cross, double strength,
                                   const std::vector<Index>& places) {
  Matrix result(cross[kStationary].rows(), count(places));
  for (Index i = 0; i < count(places); ++i) {
    result.col(i) = cross[kStationary].col(places[i]);
    if (cross[kVarying].size() > 0) result.col(i) += strength * cross[kVarying].col(places[i]);
  }
  return result;
}

void LocalSolutions::for_each_strength_node(
    const std::vector<double>& strengths,
    const std::function<void(int, double, const std::vector<Index>&, const std::vector<double>&)>&
        use) const {
  const std::vector<double> exponents =
      mapped(strengths, [](double each) { return std::log(each) / std::log(kStrengthNodeRatio); });
  for (int node = -kMaxStrengthNode; node <= kMaxStrengthNode; ++node) {
    std::vector<Index> places;
    std::vector<double> weights;
    for (Index i = 0; i < count(exponents); ++i) {
      const double weight = 1 - std::abs(exponents[i] - node);
      if (weight > 0) places.push_back(i), weights.push_back(weight);
    }
    if (!places.empty()) use(node, std::pow(kStrengthNodeRatio, node), places, weights);
  }
}

void LocalSolutions::for_each_chunk(
    const Job& job, const std::function<void(Index, const std::vector<Index>&)>& use) {
  for (Index first = 0; first < count(job.targets); first += kTargetsPerChunk) {
    const Index end = std::min(first + kTargetsPerChunk, count(job.targets));
    use(first, {job.targets.begin() + first, job.targets.begin() + end});
  }
}

LocalSolutions::System::System(const LocalSolutions& all, const Job& job)
    : all_(all), set_(all.signal().set_of(job.items)) {
  for (int part = 0; part < all.signal().parts(); ++part) {
    covariance_[part] = all.signal().among(part, set_);
  }
  const ItemNoise::Set noise = all.data.noise.set_of(job.items);
  all.data.noise.add(noise, noise, covariance_[kStationary]);
}

LocalSolutions::CrossCovariances LocalSolutions::System::cross(
    const std::vector<Index>& rows) const {
  const SignalCovariances& signal = all_.signal();
  const SignalCovariances::Set target_set = signal.set_of(take_rows(all_.item_of, rows));
  CrossCovariances cross;
  for (int part = 0; part < signal.parts(); ++part) {
    cross[part] = signal.between(part, target_set, set_).transpose();
  }
  return cross;
}

const Matrix& LocalSolutions::System::factor(int node) {
  const auto [at, is_new] = factors_.try_emplace(node);
  Matrix& factor = at->second;
  if (!is_new) return factor;
  factor = covariance_[kStationary];
  if (covariance_[kVarying].size() > 0)
    factor += std::pow(kStrengthNodeRatio, node) * covariance_[kVarying];
  const Index means = factor.rows() - (set_.observations ? set_.observations->size() : 0);
  factor.diagonal().tail(means) *= 1 + kDiagonalJitter;
  factorize(Eigen::Ref<Matrix>(factor));
  return factor;
}

}  // namespace aerograv
