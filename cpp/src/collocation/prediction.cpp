#include <numeric>

#include "collocation/gridded_product.hpp"
#include "collocation/local.hpp"
#include "numerics/cholesky.hpp"

namespace aerograv {
namespace {

constexpr Index kTargetsAtOnce = 256;

// Calls work(rows, targets) on layers of the targets thin enough for a few levels each.
template <class Work>
void for_each_layer(const Spectrum& spectrum, const Box& sources, const Sites& targets,
                    const std::vector<Index>& rows, Work&& work) {
  constexpr Index kMostTargetLevels = 9;
  constexpr double kTolerance = 1e-5;
  const Sites layer = subset(targets, rows);
  const Box box = Box::around(layer);
  const Eigen::ArrayXd size = attenuated(spectrum, sources.bottom + box.bottom);
  for (Index levels = 1; levels <= kMostTargetLevels; ++levels) {
    const Eigen::ArrayXd errors = vertical_errors(spectrum, box.top - box.bottom, levels);
    if ((size * errors).sum() <= kTolerance * size.sum()) {
      return work(rows, layer, box, Levels::chebyshev(box.bottom, box.top, levels));
    }
  }
  std::vector<Index> halves[2];
  for (const Index i : rows) halves[targets.z[i] > (box.bottom + box.top) / 2].push_back(i);
  for (const auto& half : halves) for_each_layer(spectrum, sources, targets, half, work);
}

std::vector<Index> all_rows(const Sites& sites) {
  std::vector<Index> rows(sites.size());
  std::iota(rows.begin(), rows.end(), 0);
  return rows;
}

struct Patch {
  std::vector<Index> targets, neighbours;
};

// Squares of a fixed quadtree, so that a target's result does not depend on the other targets.
// A square is small enough once its neighbourhood reaches well beyond it.
void find_patches(const KdTree& tree, Index neighbours, Index available, const Sites& targets,
                  std::vector<Index> rows, double x, double y, double half,
                  std::vector<Patch>& patches) {
  if (rows.empty()) return;
  const auto found = tree.nearest({x, y, 0}, neighbours);
  const double beyond_nearest =
      std::sqrt(found.back().first) - 0.8 * std::sqrt(found.front().first);
  if (neighbours >= available || half < 1 || 2.5 * half < beyond_nearest) {
    Patch& patch = patches.emplace_back(Patch{std::move(rows), {}});
    for (const auto& neighbour : found) patch.neighbours.push_back(neighbour.second);
    std::sort(patch.neighbours.begin(), patch.neighbours.end());
    return;
  }
  std::vector<Index> quarters[4];
  for (const Index i : rows) quarters[(targets.x[i] >= x) + 2 * (targets.y[i] >= y)].push_back(i);
  for (int q = 0; q < 4; ++q) {
    find_patches(tree, neighbours, available, targets, std::move(quarters[q]),
                 x + (q % 2 - 0.5) * half, y + (q / 2 - 0.5) * half, half / 2, patches);
  }
}

}  // namespace

std::vector<double> predict(const Spectrum& spectrum, const Sites& sites,
                            Span<const double> site_weights, Gridding gridding,
                            const Sites& targets, const Execution& execution) {
  sites.check();
  targets.check();
  require(site_weights.size() == sites.size() && targets.rank == sites.rank,
          "the weights or the targets' features do not match the sites");
  std::vector<double> result(targets.size());
  if (result.empty()) return result;
  const Box sources = Box::around(sites);
  for_each_layer(spectrum, sources, targets, all_rows(targets),
                 [&](const std::vector<Index>& rows, const Sites& layer, const Box& box,
                     const Levels& levels) {
                   TableDomain domain = TableDomain::between(sources, box);
                   std::vector<double> values(layer.size());
                   // Weights can be large and of alternating sign, so the table must be tight.
                   const double tolerance = 1e-4 / as_vector(site_weights).norm();
                   if (gridding.cell > 0) {
                     const GridFrame frame(sources.joined(box), gridding.cell);
                     domain.range = frame.diagonal();
                     const CovarianceTable table(spectrum, domain, tolerance, execution);
                     GriddedProduct::Workspace workspace;
                     GriddedProduct(table, frame, sites, source_levels(sources, gridding), layer,
                                    levels, execution)
                         .apply(site_weights, values, workspace, execution);
                   } else {
                     const CovarianceTable table(spectrum, domain, tolerance, execution);
                     parallel_ranges(execution, layer.size(), 64, [&](Index first, Index last) {
                       for (Index j = 0; j < sites.size(); ++j) {
                         const double weight = site_weights[j] * sites.scale_at(j);
                         for (Index i = first; i < last; ++i) {
                           values[i] +=
                               weight * layer.scale[i] *
                               table(distance(layer, i, sites, j), layer.z[i] + sites.z[j]);
                         }
                       }
                     });
                   }
                   for (Index i = 0; i < layer.size(); ++i) result[rows[i]] = values[i];
                 });
  if (sites.rank > 0) {
    as_mutable_vector(result).noalias() +=
        features_of(targets).transpose() * (features_of(sites) * as_vector(site_weights));
  }
  return result;
}

ErrorTerms error_terms(const Spectrum& spectrum, const Spectrum& cross_spectrum,
                       const Observations& observations, const Noise& noise, const Sites& targets,
                       Index neighbours, const Execution& execution) {
  observations.check();
  noise.check(observations);
  targets.check();
  require(neighbours > 0 && targets.rank == observations.sites.rank,
          "the neighbourhood or the targets' features are bad");
  ErrorTerms result{std::vector<double>(targets.size()), std::vector<double>(targets.size())};
  if (targets.size() == 0) return result;
  const Box sources = Box::around(observations.sites);
  const double tolerance = table_tolerance(noise);
  const CovarianceTable table(spectrum, TableDomain::between(sources, sources), tolerance,
                              execution);
  const std::vector<Position> positions = centres(observations, false);
  const KdTree tree(positions, count(positions));

  for_each_layer(
      cross_spectrum, sources, targets, all_rows(targets),
      [&](const std::vector<Index>& rows, const Sites& layer, const Box& box, const Levels&) {
        const CovarianceTable cross(cross_spectrum, TableDomain::between(sources, box), 0,
                                    execution);
        std::vector<Patch> patches;
        find_patches(tree, neighbours, observations.size(), layer, all_rows(layer), 0, 0, 0x1p26,
                     patches);
        // Crowded patches are shared out, at the price of factorizing again.
        std::vector<std::pair<const Patch*, Index>> jobs;
        constexpr Index kJob = 16 * kTargetsAtOnce;
        for (const Patch& patch : patches) {
          for (Index first = 0; first < count(patch.targets); first += kJob)
            jobs.emplace_back(&patch, first);
        }
        parallel_for(execution, count(jobs), [&](Index job, int) {
          const auto [patch, start] = jobs[job];
          const LocalSet set(observations, patch->neighbours);
          Matrix factor = set.covariance(table, noise);
          factorize(factor);
          const Index stop = std::min(start + kJob, count(patch->targets));
          for (Index first = start; first < stop; first += kTargetsAtOnce) {
            const auto begin = patch->targets.begin();
            const std::vector<Index> some(begin + first,
                                          begin + std::min(first + kTargetsAtOnce, stop));
            Matrix weights = set.cross_covariance(cross, subset(layer, some));
            solve_lower(factor, weights);
            const Vector explained = weights.colwise().squaredNorm();
            solve_upper(factor, weights);
            const Vector from_noise = set.noise_energy(noise, weights);
            for (Index i = 0; i < count(some); ++i) {
              result.explained[rows[some[i]]] = explained[i];
              result.from_noise[rows[some[i]]] = from_noise[i];
            }
          }
        });
      });
  return result;
}

}  // namespace aerograv
