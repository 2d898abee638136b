#include <deque>

#include "aerograv/likelihood.hpp"
#include "collocation/covariance_cache.hpp"
#include "collocation/layers.hpp"
#include "collocation/patches.hpp"
#include "collocation/table_tolerance.hpp"
#include "numerics/cholesky.hpp"

namespace aerograv {
namespace {

// Targets at similar heights form a layer, with one kernel for their covariances with the
// observations.
struct TargetLayers {
  std::deque<Kernel> kernels;
  std::vector<Index> of_target;
  /// The targets, layer by layer.
  std::vector<Index> order;
};

// The error terms of the targets [first, last) of one patch.
struct ErrorJob {
  const Patch* patch;
  Index first, last;
  ErrorTerms terms;

  void run(const Observations& observations, const Noise& noise, const CovarianceCache& covariances,
           const TargetLayers& layers, const Sites& targets, const Sites& partners) {
    const LocalSet set(observations, patch->neighbours);
    Matrix factor = covariances.of(set, noise);
    factorize(factor);
    for (Index start = first; start < last; start += kTargetsPerChunk) {
      const Block chunk(patch->targets.begin() + start,
                        patch->targets.begin() + std::min(start + kTargetsPerChunk, last));
      const std::vector<Index> layer = take_rows(layers.of_target, chunk);
      Matrix weights(set.size(), count(chunk));
      for_each_run(layer, [&](Index from, Index to) {
        const Kernel& cross = layers.kernels[layer[from]];
        const Block rows(chunk.begin() + from, chunk.begin() + to);
        auto columns = weights.middleCols(from, to - from);
        columns = set.cross_covariance(cross, subset(targets, rows));
        if (partners.size() > 0) columns -= set.cross_covariance(cross, subset(partners, rows));
      });
      solve_lower(factor, weights);
      append(terms.explained, Vector(weights.colwise().squaredNorm()));
      solve_upper(factor, weights);
      append(terms.from_noise, set.noise_variances(noise, weights));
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
  const double relative_tolerance =
      tolerance / 100 / term_magnitudes(spectrum, 2 * sources.bottom).sum();
  TargetLayers layers{{}, std::vector<Index>(targets.size()), {}};
  for_each_height_layer(
      cross_spectrum, sources, targets, index_range(targets.size()),
      [&](const std::vector<Index>& rows, const Sites& layer, const Box& box, const Levels&) {
        const Box extent = paired ? box.joined(Box::around(subset(partners, rows))) : box;
        const TableDomain domain = TableDomain::between(sources, extent);
        // The same relative tolerance as for the observations' kernel. Differences suffer from
        // cancellation, so they get the tightest tolerance that a table allows.
        const double largest = term_magnitudes(cross_spectrum, domain.lowest_sum).sum();
        for (const Index i : rows) layers.of_target[i] = static_cast<Index>(layers.kernels.size());
        append(layers.order, rows);
        layers.kernels.emplace_back(cross_spectrum, observations.sites, layer, domain,
                                    paired ? 0 : relative_tolerance * largest,
                                    portion(execution, 0, 0, 1));
      });
  Sites midpoints{targets.x, targets.y, {}, {}, {}};
  for (Index i = 0; i < partners.size(); ++i) {
    midpoints.x[i] = (targets.x[i] + partners.x[i]) / 2;
    midpoints.y[i] = (targets.y[i] + partners.y[i]) / 2;
  }
  const std::vector<Patch> patches = patches_for(centres(observations, false), neighbours,
                                                 midpoints.x, midpoints.y, layers.order, overlap);
  std::vector<ErrorJob> jobs;
  std::vector<const std::vector<Index>*> sets;
  for (const Patch& patch : patches) {
    sets.push_back(&patch.neighbours);
    const Index size = count(patch.targets);
    for (Index first = 0; first < size; first += kTargetsPerJob) {
      jobs.push_back({&patch, first, std::min(first + kTargetsPerJob, size), {}});
    }
  }
  const CovarianceCache covariances(observations, kernel, sets, portion(execution, 0, 1, 4));
  parallel_for(portion(execution, 1, 3, 4), count(jobs), [&](Index i, int) {
    jobs[i].run(observations, noise, covariances, layers, targets, partners);
  });
  for (const ErrorJob& job : jobs) {
    for (Index i = job.first; i < job.last; ++i) {
      const Index row = job.patch->targets[i];
      const double weight = job.patch->blend_weights[i];
      result.explained[row] += weight * job.terms.explained[i - job.first];
      result.from_noise[row] += weight * job.terms.from_noise[i - job.first];
    }
  }
  return result;
}

}  // namespace aerograv
