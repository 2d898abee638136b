#include "collocation/kernel.hpp"

namespace aerograv {

std::vector<Harmonic> harmonics_of(const Sites& sites) {
  if (sites.functionals.empty()) return {{0, 0, 1, as_vector(sites.z).minCoeff()}};
  std::vector<Harmonic> found;
  const auto add = [&](const Harmonic& harmonic) {
    for (Harmonic& each : found) {
      if (each.power != harmonic.power || each.order != harmonic.order) continue;
      each.max_factor = std::max(each.max_factor, harmonic.max_factor);
      each.bottom = std::min(each.bottom, harmonic.bottom);
      return;
    }
    found.push_back(harmonic);
  };
  for (Index i = 0; i < sites.size(); ++i) {
    const Functional& each = sites.functionals[i];
    const double scale = std::max(std::abs(sites.scale_at(i)), 1e-100);
    if (each.plain != 0) add({each.power, 0, scale * std::abs(each.plain), sites.z[i]});
    if (each.order == 0) continue;
    add({each.power, each.order,
         scale * std::max(std::abs(each.cosine) + std::abs(each.sine), 1e-30), sites.z[i]});
  }
  return found;
}

std::array<double, SiteRun::kSlots> SiteRun::max_slot_factors(const Sites& one,
                                                              const Sites& other) {
  std::array<double, kSlots> sizes{};
  const std::vector<Harmonic> of_other = harmonics_of(other);
  for (const Harmonic& a : harmonics_of(one)) {
    for (const Harmonic& b : of_other) {
      for (const int order : {a.order + b.order, std::abs(a.order - b.order)}) {
        double& largest = sizes[slot(a.power + b.power, order)];
        largest = std::max(largest, a.max_factor * b.max_factor);
      }
    }
  }
  return sizes;
}

Kernel::Kernel(const Spectrum& spectrum, const Sites& one, const Sites& other,
               const TableDomain& domain, double tolerance, const Execution& execution) {
  const auto sizes = SiteRun::max_slot_factors(one, other);
  for (int i = 0; i < SiteRun::kSlots; ++i) {
    if (sizes[i] == 0) continue;
    const int power = i / SiteRun::kOrders - 2;
    tables_[i].emplace(Spectrum{spectrum.wavenumber, times_power(spectrum.weight, spectrum, power)},
                       domain, tolerance / sizes[i], execution, i % SiteRun::kOrders);
  }
}

SiteRun::SiteRun(const Sites& sites, Index first, const Sites& others, Index j) {
  using Values = Eigen::Array<double, Eigen::Dynamic, 1, 0, kMaxSize>;
  const Functional a = sites.functional_at(first), b = others.functional_at(j);
  Values plain(kMaxSize), cosine_factor(kMaxSize), sine_factor(kMaxSize);
  for (; size < kMaxSize && first + size < sites.size(); ++size) {
    const Functional each = sites.functional_at(first + size);
    if (each.power != a.power || each.order != a.order || (each.plain == 0) != (a.plain == 0))
      break;
    plain[size] = each.plain, cosine_factor[size] = each.cosine, sine_factor[size] = each.sine;
  }
  for (Values* each : {&plain, &cosine_factor, &sine_factor}) each->conservativeResize(size);
  power = a.power + b.power;

  const auto part = [&](const std::vector<double>& values) {
    return Eigen::ArrayXd::Map(&values[first], size);
  };
  const Values east = part(sites.x) - others.x[j], north = part(sites.y) - others.y[j];
  const Values length = (east.square() + north.square()).sqrt(), inverse = 1 / length.max(1e-100);
  Eigen::ArrayXd::Map(distance, size) = length;
  Eigen::ArrayXd::Map(height, size) = part(sites.z) + others.z[j];

  // cos(n azimuth) and sin(n azimuth), with the azimuth counted from east towards north.
  std::array<Values, kOrders> cosine, sine;
  cosine[0].setOnes(size), sine[0].setZero(size);
  cosine[1] = east * inverse, sine[1] = north * inverse;
  for (int n = 2; n <= a.order + b.order; ++n) {
    cosine[n] = cosine[n - 1] * cosine[1] - sine[n - 1] * sine[1];
    sine[n] = sine[n - 1] * cosine[1] + cosine[n - 1] * sine[1];
  }

  const auto add = [&](int n, const auto& of_cosine, const auto& of_sine) {
    auto sum = Eigen::ArrayXd::Map(factors[n], size);
    if (!has_order[n]) sum.setZero();
    sum += of_cosine * cosine[n] + of_sine * sine[n];
    has_order[n] = true;
  };
  const double sign = a.order % 2 == 0 ? 1 : -1;
  if (a.plain != 0 && b.plain != 0) add(0, plain * b.plain, 0.0);
  if (a.order > 0 && b.plain != 0)
    add(a.order, sign * b.plain * cosine_factor, sign * b.plain * sine_factor);
  if (a.plain != 0 && b.order > 0) add(b.order, plain * b.cosine, plain * b.sine);
  if (a.order > 0 && b.order > 0) {
    const Values cos_cos = cosine_factor * (b.cosine / 2), sin_sin = sine_factor * (b.sine / 2);
    const Values cos_sin = cosine_factor * (b.sine / 2), sin_cos = sine_factor * (b.cosine / 2);
    add(a.order + b.order, sign * (cos_cos - sin_sin), sign * (cos_sin + sin_cos));
    add(std::abs(a.order - b.order), (a.order > b.order ? -1.0 : 1.0) * (cos_cos + sin_sin),
        cos_sin - sin_cos);
  }
}

void Kernel::fill_column(const Sites& sites, Index first, const Sites& others, Index j,
                         double* column) const {
  if (sites.functionals.empty() && others.functionals.empty()) {
    const CovarianceTable& table = plain();
    table.for_each_cell(sites, first, others, j, [&](Index i, const TableCells::Cell& cell) {
      column[i] = table.value(cell);
    });
  } else {
    for (Index start = first, size = 0; start < sites.size(); start += size) {
      const SiteRun run(sites, start, others, j);
      double* sums = column + start;
      std::fill_n(sums, size = run.size, 0.0);
      run.for_each_term(tables_,
                        [&](const CovarianceTable& table, Index i, const TableCells::Cell& cell,
                            double factor) { sums[i] += factor * table.value(cell); });
    }
  }
  const double scale = others.scale_at(j);
  for (Index i = first; i < sites.size(); ++i) column[i] *= scale * sites.scale_at(i);
}

}  // namespace aerograv
