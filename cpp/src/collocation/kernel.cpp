#include "collocation/kernel.hpp"

namespace aerograv {

std::vector<Harmonic> harmonics_of(const Sites& sites) {
  if (sites.functionals.empty()) return {{0, 0, 1, as_vector(sites.z).minCoeff()}};
  std::vector<Harmonic> found;
  const auto add = [&](const Harmonic& seen) {
    if (seen.size == 0) return;
    for (Harmonic& each : found) {
      if (each.power != seen.power || each.order != seen.order) continue;
      each.size = std::max(each.size, seen.size);
      each.bottom = std::min(each.bottom, seen.bottom);
      return;
    }
    found.push_back(seen);
  };
  for (Index i = 0; i < sites.size(); ++i) {
    const Functional& each = sites.functionals[i];
    const double scale = std::max(std::abs(sites.scale_at(i)), 1e-100);
    add({each.power, 0, scale * std::abs(each.plain), sites.z[i]});
    if (each.order == 0) continue;
    add({each.power, each.order, scale * (std::abs(each.cosine) + std::abs(each.sine)),
         sites.z[i]});
  }
  return found;
}

Kernel::Kernel(const Spectrum& spectrum, const Sites& one, const Sites& other,
               const TableDomain& domain, double tolerance, const Execution& execution,
               const std::vector<std::vector<double>>& derivatives) {
  std::array<double, 5 * kOrders> sizes{};
  const std::vector<Harmonic> of_other = harmonics_of(other);
  for (const Harmonic& a : harmonics_of(one)) {
    for (const Harmonic& b : of_other) {
      for (const int order : {a.order + b.order, std::abs(a.order - b.order)}) {
        double& size = sizes[slot(a.power + b.power, order)];
        size = std::max(size, a.size * b.size);
      }
    }
  }
  for (int i = 0; i < 5 * kOrders; ++i) {
    if (sizes[i] == 0) continue;
    const int power = i / kOrders - 2;
    std::vector<std::vector<double>> raised;
    for (const auto& each : derivatives) raised.push_back(times_power(each, spectrum, power));
    tables_[i].emplace(Spectrum{spectrum.wavenumber, times_power(spectrum.weight, spectrum, power)},
                       domain, tolerance / sizes[i], execution, raised, i % kOrders);
  }
}

void Kernel::fill_column(const Sites& sites, Index first, const Sites& others, Index j,
                         double* column) const {
  if (sites.functionals.empty() && others.functionals.empty()) {
    const CovarianceTable& table = plain();
    table.for_each_cell(sites, first, others, j,
                        [&](Index i, const Cell& cell) { column[i] = table.value(cell); });
  } else {
    for (Index i = first; i < sites.size(); ++i) {
      double sum = 0;
      for_each_term(sites, i, others, j,
                    [&](const CovarianceTable& table, const Cell& cell, double factor) {
                      sum += factor * table.value(cell);
                    });
      column[i] = sum;
    }
  }
  const double scale = others.scale_at(j);
  for (Index i = first; i < sites.size(); ++i) column[i] *= scale * sites.scale_at(i);
}

}  // namespace aerograv
