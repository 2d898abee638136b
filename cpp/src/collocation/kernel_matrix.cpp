#include "aerograv/kernel_matrix.hpp"

#include "collocation/gridded_product.hpp"
#include "parallel.hpp"

namespace aerograv {

struct KernelMatrix::Implementation {
  Index centres, sites;
  GriddedProduct forward, transposed;
  GriddedProduct::Workspace forward_workspace, transposed_workspace;
};

KernelMatrix::KernelMatrix(const Spectrum& spectrum, const Sites& centres, const Sites& sites,
                           Gridding gridding, const Execution& execution) {
  centres.check();
  sites.check();
  require(centres.functionals.empty(), "the centres can have no functionals");
  const Box centre_box = Box::around(centres), site_box = level_box(sites, gridding.cell);
  const GridFrame frame(centre_box.joined(site_box), gridding.cell);
  TableDomain domain = TableDomain::between(centre_box, site_box);
  domain.range = frame.diagonal();
  const int power = sites.functionals.empty() ? 0 : -1;
  const CovarianceTable table({spectrum.wavenumber, times_power(spectrum.weight, spectrum, power)},
                              domain, 0, execution);
  const Levels centre_levels = source_levels(centre_box, gridding),
               site_levels = source_levels(site_box, gridding);
  implementation_.reset(
      new Implementation{centres.size(),
                         sites.size(),
                         {table, frame, centres, centre_levels, sites, site_levels, execution},
                         {table, frame, sites, site_levels, centres, centre_levels, execution},
                         {},
                         {}});
}

KernelMatrix::~KernelMatrix() = default;

std::vector<double> KernelMatrix::apply(Span<const double> at_centres, const Execution& execution) {
  Implementation& self = *implementation_;
  require(at_centres.size() == self.centres, "each centre needs one value");
  std::vector<double> result(self.sites);
  self.forward.apply(at_centres, result, self.forward_workspace, execution);
  return result;
}

std::vector<double> KernelMatrix::apply_transposed(Span<const double> at_sites,
                                                   const Execution& execution) {
  Implementation& self = *implementation_;
  require(at_sites.size() == self.sites, "each site needs one value");
  std::vector<double> result(self.centres);
  self.transposed.apply(at_sites, result, self.transposed_workspace, execution);
  return result;
}

}  // namespace aerograv
