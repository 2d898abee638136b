#include <deque>

#include "aerograv/likelihood.hpp"
#include "collocation/layers.hpp"
#include "collocation/patches.hpp"
#include "collocation/shared_covariance.hpp"
#include "collocation/table_tolerance.hpp"
#include "numerics/cholesky.hpp"

namespace aerograv {
namespace {

constexpr Index kTargetsAtOnce = 256;
// Crowded patches are shared out in jobs of this size, at the price of factorizing again.
constexpr Index kTargetsInJob = 16 * kTargetsAtOnce;

// Targets of like height share a table of their covariance with the observations.
struct TargetLayers {
  std::deque<Kernel> kernels;
  std::vector<Index> of_target;
  /// The targets, layer by layer.
  std::vector<Index> order;
};

struct ErrorJob {
  const Patch* patch;
  Index first, last;
  ErrorTerms terms;

  void run(const Observations& observations, const Noise& noise, const SharedCovariance& shared,
           const TargetLayers& layers, const Sites& targets, const Sites& partners) {
    const LocalSet set(observations, patch->neighbours);
    Matrix factor = shared.of(set, noise);
    factorize(factor);
    for (Index start = first; start < last; start += kTargetsAtOnce) {
      const Block some(patch->targets.begin() + start,
                       patch->targets.begin() + std::min(start + kTargetsAtOnce, last));
      const std::vector<Index> layer = picked(layers.of_target, some);
      Matrix weights(set.size(), count(some));
      for_each_run(layer, [&](Index from, Index to) {
        const Kernel& cross = layers.kernels[layer[from]];
        const Block rows(some.begin() + from, some.begin() + to);
        auto own = weights.middleCols(from, to - from);
        own = set.cross_covariance(cross, subset(targets, rows));
        if (partners.size() > 0) own -= set.cross_covariance(cross, subset(partners, rows));
      });
      solve_lower(factor, weights);
      append(terms.explained, Vector(weights.colwise().squaredNorm()));
      solve_upper(factor, weights);
      append(terms.from_noise, set.noise_energy(noise, weights));
    }
  }
};

}  // namespace

ErrorTerms error_terms(const Spectrum& spectrum, const Spectrum& cross_spectrum,
                       const Observations& observations, const Noise& noise, const Sites& targets,
                       Index neighbours, const Execution& execution) {
  return error_terms(spectrum, cross_spectrum, observations, noise, targets, neighbours, 0,
                     execution);
}

ErrorTerms error_terms(const Spectrum& spectrum, const Spectrum& cross_spectrum,
                       const Observations& observations, const Noise& noise, const Sites& targets,
                       Index neighbours, double overlap, const Execution& execution) {
  return difference_terms(spectrum, cross_spectrum, observations, noise, targets, {}, neighbours,
                          overlap, execution);
}

ErrorTerms difference_terms(const Spectrum& spectrum, const Spectrum& cross_spectrum,
                            const Observations& observations, const Noise& noise,
                            const Sites& targets, const Sites& partners, Index neighbours,
                            double overlap, const Execution& execution) {
  partners.check();
  const bool paired = partners.size() > 0;
  require(!paired || (partners.size() == targets.size() && partners.rank == targets.rank &&
                      partners.functionals.empty() && targets.functionals.empty()),
          "each target needs one partner, and neither a functional");
  observations.check();
  noise.check(observations);
  targets.check();
  require(
      neighbours > 0 && overlap >= 0 && overlap <= 0.5 && targets.rank == observations.sites.rank,
      "the neighbourhood or the targets' features are bad");
  ErrorTerms result{std::vector<double>(targets.size()), std::vector<double>(targets.size())};
  if (targets.size() == 0) return result;
  const Box sources = Box::around(observations.sites);
  const double tolerance = table_tolerance(observations, noise);
  const Kernel kernel(spectrum, observations.sites, observations.sites,
                      TableDomain::between(sources, sources), tolerance, execution);
  const double precision = tolerance / 100 / attenuated(spectrum, 2 * sources.bottom).sum();
  TargetLayers layers{{}, std::vector<Index>(targets.size()), {}};
  for_each_layer(
      cross_spectrum, sources, targets, counting(targets.size()),
      [&](const std::vector<Index>& rows, const Sites& layer, const Box& box, const Levels&) {
        const Box both = paired ? box.joined(Box::around(subset(partners, rows))) : box;
        const TableDomain domain = TableDomain::between(sources, both);
        // As exact for its size as the other table. Differences cancel, and need all they can get.
        const double largest = attenuated(cross_spectrum, domain.lowest_sum).sum();
        for (const Index i : rows) layers.of_target[i] = static_cast<Index>(layers.kernels.size());
        append(layers.order, rows);
        layers.kernels.emplace_back(cross_spectrum, observations.sites, layer, domain,
                                    paired ? 0 : precision * largest, portion(execution, 0, 0, 1));
      });
  Sites middles{targets.x, targets.y, {}, {}, {}};
  for (Index i = 0; i < partners.size(); ++i) {
    middles.x[i] = (targets.x[i] + partners.x[i]) / 2;
    middles.y[i] = (targets.y[i] + partners.y[i]) / 2;
  }
  const std::vector<Patch> patches = patches_for(centres(observations, false), neighbours,
                                                 middles.x, middles.y, layers.order, overlap);
  std::vector<ErrorJob> jobs;
  std::vector<const std::vector<Index>*> sets;
  for (const Patch& patch : patches) {
    sets.push_back(&patch.neighbours);
    const Index size = count(patch.targets);
    for (Index first = 0; first < size; first += kTargetsInJob) {
      jobs.push_back({&patch, first, std::min(first + kTargetsInJob, size), {}});
    }
  }
  const SharedCovariance shared(observations, kernel, sets, portion(execution, 0, 1, 4));
  parallel_for(portion(execution, 1, 3, 4), count(jobs), [&](Index i, int) {
    jobs[i].run(observations, noise, shared, layers, targets, partners);
  });
  for (const ErrorJob& job : jobs) {
    for (Index i = job.first; i < job.last; ++i) {
      const Index row = job.patch->targets[i];
      const double share = job.patch->shares[i];
      result.explained[row] += share * job.terms.explained[i - job.first];
      result.from_noise[row] += share * job.terms.from_noise[i - job.first];
    }
  }
  return result;
}

}  // namespace aerograv
