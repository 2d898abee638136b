#include "collocation/layers.hpp"

namespace aerograv {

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

}  // namespace aerograv
