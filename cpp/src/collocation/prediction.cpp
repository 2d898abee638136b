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
  for_each_height_layer(
      spectrum, sources, targets, index_range(targets.size()),
      [&](const std::vector<Index>& rows, const Sites& layer, const Box& box,
          const Levels& levels) {
        std::vector<double> values(layer.size());
        // Weights can be large and of alternating sign, so the table must be tight.
        const double tolerance = 1e-4 / as_vector(site_weights).norm();
        if (gridding.cell > 0) {
          GriddedProduct::Workspace workspace;
          GriddedProduct(spectrum, sites, gridding, layer, levels.size(), tolerance, execution)
              .apply(site_weights, values, workspace, execution);
        } else {
          const Kernel kernel(spectrum, sites, layer, TableDomain::between(sources, box), tolerance,
                              execution);
          parallel_ranges(execution, layer.size(), 8, [&](Index first, Index last) {
            Vector column(sites.size());
            for (Index i = first; i < last; ++i) {
              kernel.fill_column(sites, 0, layer, i, column.data());
              values[i] = column.dot(as_vector(site_weights));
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
