#include "posterior/signal_covariances.hpp"

#include "numerics/sequences.hpp"
#include "parallel.hpp"

namespace aerograv {
namespace {

// The factor on the tolerance of the varying part's tables, because the strength multiplies their
// errors by up to about 1,000.
constexpr double kVaryingToleranceFactor = 1e-3;
// A varying part under this fraction of the stationary part is lost in rounding, and gets no table.
constexpr double kMinVaryingFraction = 1e-15;

Index pair_number(Index a, Index b) {
  return std::max(a, b) * (std::max(a, b) + 1) / 2 + std::min(a, b);
}

Spectrum with_gains(Spectrum spectrum, const ItemLayer& a, const ItemLayer& b) {
  as_mutable_vector(spectrum.weight).array() *=
      as_vector(a.gain).array() * as_vector(b.gain).array();
  Index used = count(spectrum.weight);
  while (used > 1 && spectrum.weight[used - 1] == 0) --used;
  spectrum.weight.resize(used), spectrum.wavenumber.resize(used);
  return spectrum;
}

}  // namespace

SignalCovariances::SignalCovariances(const Spectrum& stationary, const std::vector<double>& varying,
                                     const Observations& observations,
                                     std::vector<const ItemLayer*> layers)
    : stationary_(stationary),
      varying_(varying),
      observations_(observations),
      layers_(std::move(layers)),
      ranges_(pair_number(count(layers_), 0)) {}

Index SignalCovariances::layer_of(Index item) const {
  Index layer = count(layers_) - 1;
  while (item < layers_[layer]->first) --layer;
  return layer;
}

std::map<Index, Box> SignalCovariances::boxes_of(const std::vector<Index>& items) const {
  std::map<Index, Box> boxes;
  for (const Index item : items) {
    const Index layer = layer_of(item);
    const auto add = [&](const Sites& sites, Index i) {
      const Box place{sites.x[i], sites.x[i], sites.y[i], sites.y[i], 0, 0};
      Box& box = boxes.try_emplace(layer, place).first->second;
      box = box.joined(place);
    };
    if (layer > 0) {
      add(layers_[layer]->sites, item - layers_[layer]->first);
      continue;
    }
    for (Index e = observations_.start[item]; e < observations_.start[item + 1]; ++e) {
      add(observations_.sites, observations_.site[e]);
    }
  }
  return boxes;
}

void SignalCovariances::extend_range(Index a, Index b, double range) {
  double& known = ranges_[pair_number(a, b)];
  known = std::max({known, range, 1.0});
}

void SignalCovariances::request(const std::vector<Index>& rows, const std::vector<Index>& columns) {
  const std::map<Index, Box> of_rows = boxes_of(rows);
  for (const auto& [b, other] : &rows == &columns ? of_rows : boxes_of(columns)) {
    for (const auto& [a, box] : of_rows) extend_range(a, b, box.joined(other).diagonal());
  }
}

void SignalCovariances::request_pair(Index one, Index other) {
  const Index a = layer_of(one), b = layer_of(other);
  const Index i = one - layers_[a]->first, j = other - layers_[b]->first;
  const Sites &first = layers_[a]->sites, &second = layers_[b]->sites;
  extend_range(a, b, std::hypot(first.x[i] - second.x[j], first.y[i] - second.y[j]));
}

void SignalCovariances::tabulate(const std::vector<std::vector<Index>>& neighbourhoods,
                                 const Execution& execution) {
  const auto sites_of = [&](Index layer) -> const Sites& {
    return layer ? layers_[layer]->sites : observations_.sites;
  };
  std::vector<Box> boxes;
  for (Index a = 0; a < count(layers_); ++a) boxes.push_back(Box::around(sites_of(a)));
  for (auto& each : kernels_) each.resize(ranges_.size());
  const Execution unreported = portion(execution, 0, 0, 1);
  for (Index a = 0; a < count(layers_); ++a) {
    for (Index b = 0; b <= a; ++b) {
      const Index pair = pair_number(a, b);
      if (ranges_[pair] == 0) continue;
      TableDomain domain = TableDomain::between(boxes[a], boxes[b]);
      domain.range = ranges_[pair];
      if (pair == 0) {
        domain.range = std::min(boxes[0].diagonal(),
                                domain.range + 2 * CovarianceCache::margin(observations_));
      }
      const double tolerance = layers_[a]->root_tolerance * layers_[b]->root_tolerance;
      const Spectrum stationary = with_gains(stationary_, *layers_[a], *layers_[b]);
      kernels_[kStationary][pair].emplace(stationary, sites_of(a), sites_of(b), domain, tolerance,
                                          unreported);
      if (varying_.empty()) continue;
      const Spectrum varying =
          with_gains({stationary_.wavenumber, varying_}, *layers_[a], *layers_[b]);
      if (term_magnitudes(varying, domain.lowest_sum).sum() >
          kMinVaryingFraction * term_magnitudes(stationary, domain.lowest_sum).sum()) {
        kernels_[kVarying][pair].emplace(varying, sites_of(a), sites_of(b), domain,
                                         kVaryingToleranceFactor * tolerance, unreported);
      }
    }
  }
  std::vector<const std::vector<Index>*> sets;
  for (const std::vector<Index>& each : neighbourhoods) sets.push_back(&each);
  for (int part = 0; part < parts(); ++part) {
    if (!kernels_[part][0]) continue;
    caches_[part].emplace(observations_, *kernels_[part][0], sets,
                          portion(execution, part, 1, parts()));
  }
}

const Kernel* SignalCovariances::kernel(int part, Index a, Index b) const {
  if (ranges_[pair_number(a, b)] == 0) throw std::logic_error("a covariance was not announced");
  const std::optional<Kernel>& tables = kernels_[part][pair_number(a, b)];
  return tables ? &*tables : nullptr;
}

SignalCovariances::Set SignalCovariances::set_of(const std::vector<Index>& items) const {
  Set set;
  set.size = count(items);
  set.features.resize(layers_[0]->features.rows(), set.size);
  std::vector<Index> layer_numbers;
  for (const Index item : items) layer_numbers.push_back(layer_of(item));
  for_each_run(layer_numbers, [&](Index from, Index to) {
    const ItemLayer& layer = *layers_[layer_numbers[from]];
    std::vector<Index> rows(items.begin() + from, items.begin() + to);
    for (Index i = from; i < to; ++i) {
      rows[i - from] -= layer.first;
      set.features.col(i) = layer.features.col(rows[i - from]);
    }
    set.runs.push_back({layer_numbers[from], from, to - from, {}});
    if (layer_numbers[from] > 0) {
      set.runs.back().sites = subset(layer.sites, rows);
    } else {
      set.observations.emplace(observations_, std::move(rows));
    }
  });
  return set;
}

void SignalCovariances::fill(const Kernel& kernel, const Set& rows, const Set::Run& row_run,
                             const Set& columns, const Set::Run& column_run, Matrix& result) const {
  auto block = result.block(row_run.offset, column_run.offset, row_run.size, column_run.size);
  const Sites& others = column_run.layer ? column_run.sites : columns.observations->sites();
  const Sites& sites = row_run.layer ? row_run.sites : rows.observations->sites();
  Matrix by_site(sites.size(), others.size());
  for (Index j = 0; j < others.size(); ++j) {
    kernel.fill_column(sites, 0, others, j, by_site.col(j).data());
  }
  if (column_run.layer == 0) by_site = columns.observations->to_observations(by_site);
  if (row_run.layer > 0 || rows.observations->is_plain()) {
    block = by_site;
  } else {
    block = rows.observations->to_observations(by_site.transpose()).transpose();
  }
}

Matrix SignalCovariances::between(int part, const Set& rows, const Set& columns) const {
  Matrix result = Matrix::Zero(rows.size, columns.size);
  for (const Set::Run& column_run : columns.runs) {
    for (const Set::Run& row_run : rows.runs) {
      if (const Kernel* tables = kernel(part, row_run.layer, column_run.layer)) {
        fill(*tables, rows, row_run, columns, column_run, result);
      }
    }
  }
  if (part == kStationary && rows.features.rows() > 0) {
    result.noalias() += rows.features.transpose() * columns.features;
  }
  return result;
}

Matrix SignalCovariances::among(int part, const Set& set) const {
  Matrix result = Matrix::Zero(set.size, set.size);
  for (auto column_run = set.runs.begin(); column_run != set.runs.end(); ++column_run) {
    const Kernel* tables = kernel(part, column_run->layer, column_run->layer);
    if (tables && column_run->layer == 0) {
      result.topLeftCorner(column_run->size, column_run->size) =
          caches_[part]->of(*set.observations, {});
    }
    for (Index j = 0; tables && column_run->layer > 0 && j < column_run->size; ++j) {
      tables->fill_column(column_run->sites, j, column_run->sites, j,
                          &result(column_run->offset, column_run->offset + j));
    }
    for (auto row_run = column_run + 1; row_run != set.runs.end(); ++row_run) {
      if ((tables = kernel(part, row_run->layer, column_run->layer))) {
        fill(*tables, set, *row_run, set, *column_run, result);
      }
    }
  }
  if (part == kStationary && set.features.rows() > 0) {
    result.noalias() += set.features.transpose() * set.features;
  }
  return result;
}

double SignalCovariances::of_pair(int part, Index one, Index other,
                                  std::array<Sites, 2>& scratch) const {
  const auto take = [&](Index item, Sites& single) {
    const ItemLayer& layer = *layers_[layer_of(item)];
    const Sites& all = layer.sites;
    const Index i = item - layer.first;
    single.x = {all.x[i]}, single.y = {all.y[i]}, single.z = {all.z[i]};
    single.scale = {all.scale_at(i)};
    single.functionals.assign(all.functionals.empty() ? 0 : 1, all.functional_at(i));
    return layer.features.col(i);
  };
  const double of_features = take(one, scratch[0]).dot(take(other, scratch[1]));
  double value = 0;
  if (const Kernel* tables = kernel(part, layer_of(one), layer_of(other))) {
    tables->fill_column(scratch[0], 0, scratch[1], 0, &value);
  }
  return value + (part == kStationary ? of_features : 0);
}

}  // namespace aerograv
