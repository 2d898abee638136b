#include "posterior/signal_covariances.hpp"

#include "numerics/sequences.hpp"
#include "parallel.hpp"

namespace aerograv {
namespace {

// The varying part is multiplied by up to 1,000, so its tables are that much closer to exact.
constexpr double kVaryingTolerance = 1e-3;
// Under this share of the steady part, the varying one is lost in rounding.
constexpr double kLostInRounding = 1e-15;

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

SignalCovariances::SignalCovariances(const Spectrum& steady, const std::vector<double>& varying,
                                     const Observations& observations,
                                     std::vector<const ItemLayer*> layers)
    : steady_(steady),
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
    if (layer > 0) add(layers_[layer]->sites, item - layers_[layer]->first);
    for (Index e = layer ? 0 : observations_.start[item];
         layer == 0 && e < observations_.start[item + 1]; ++e) {
      add(observations_.sites, observations_.site[e]);
    }
  }
  return boxes;
}

void SignalCovariances::widen(Index a, Index b, double range) {
  double& own = ranges_[pair_number(a, b)];
  own = std::max({own, range, 1.0});
}

void SignalCovariances::expect(const std::vector<Index>& rows, const std::vector<Index>& columns) {
  const std::map<Index, Box> of_rows = boxes_of(rows);
  for (const auto& [b, other] : &rows == &columns ? of_rows : boxes_of(columns)) {
    for (const auto& [a, box] : of_rows) widen(a, b, box.joined(other).diagonal());
  }
}

void SignalCovariances::expect_pair(Index one, Index other) {
  const Index a = layer_of(one), b = layer_of(other);
  const Index i = one - layers_[a]->first, j = other - layers_[b]->first;
  const Sites &first = layers_[a]->sites, &second = layers_[b]->sites;
  widen(a, b, std::hypot(first.x[i] - second.x[j], first.y[i] - second.y[j]));
}

void SignalCovariances::tabulate(const std::vector<const std::vector<Index>*>& neighbourhoods,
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
                                domain.range + 2 * SharedCovariance::margin(observations_));
      }
      const double tolerance = layers_[a]->precision * layers_[b]->precision;
      const Spectrum steady = with_gains(steady_, *layers_[a], *layers_[b]);
      kernels_[kSteady][pair].emplace(steady, sites_of(a), sites_of(b), domain, tolerance,
                                      unreported);
      if (varying_.empty()) continue;
      const Spectrum own = with_gains({steady_.wavenumber, varying_}, *layers_[a], *layers_[b]);
      if (attenuated(own, domain.lowest_sum).sum() >
          kLostInRounding * attenuated(steady, domain.lowest_sum).sum()) {
        kernels_[kVarying][pair].emplace(own, sites_of(a), sites_of(b), domain,
                                         kVaryingTolerance * tolerance, unreported);
      }
    }
  }
  for (int part = 0; part < parts(); ++part) {
    if (!kernels_[part][0]) continue;
    shared_[part].emplace(observations_, *kernels_[part][0], neighbourhoods,
                          portion(execution, part, 1, parts()));
  }
}

const Kernel* SignalCovariances::kernel(int part, Index a, Index b) const {
  if (ranges_[pair_number(a, b)] == 0) throw std::logic_error("a covariance was not announced");
  const std::optional<Kernel>& own = kernels_[part][pair_number(a, b)];
  return own ? &*own : nullptr;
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

void SignalCovariances::fill(const Kernel& kernel, const Set& rows, const Set::Run& down,
                             const Set& columns, const Set::Run& across, Matrix& result) const {
  auto block = result.block(down.offset, across.offset, down.size, across.size);
  const Sites& others = across.layer ? across.sites : columns.observations->sites();
  const Sites& sites = down.layer ? down.sites : rows.observations->sites();
  Matrix by_site(sites.size(), others.size());
  for (Index j = 0; j < others.size(); ++j) {
    kernel.fill_column(sites, 0, others, j, by_site.col(j).data());
  }
  if (across.layer == 0) by_site = columns.observations->to_observations(by_site);
  if (down.layer > 0 || rows.observations->is_plain()) {
    block = by_site;
  } else {
    block = rows.observations->to_observations(by_site.transpose()).transpose();
  }
}

Matrix SignalCovariances::between(int part, const Set& rows, const Set& columns) const {
  Matrix result = Matrix::Zero(rows.size, columns.size);
  for (const Set::Run& across : columns.runs) {
    for (const Set::Run& down : rows.runs) {
      if (const Kernel* own = kernel(part, down.layer, across.layer)) {
        fill(*own, rows, down, columns, across, result);
      }
    }
  }
  if (part == kSteady && rows.features.rows() > 0) {
    result.noalias() += rows.features.transpose() * columns.features;
  }
  return result;
}

Matrix SignalCovariances::among(int part, const Set& set) const {
  Matrix result = Matrix::Zero(set.size, set.size);
  for (auto across = set.runs.begin(); across != set.runs.end(); ++across) {
    const Kernel* own = kernel(part, across->layer, across->layer);
    if (own && across->layer == 0) {
      result.topLeftCorner(across->size, across->size) = shared_[part]->of(*set.observations, {});
    }
    for (Index j = 0; own && across->layer > 0 && j < across->size; ++j) {
      own->fill_column(across->sites, j, across->sites, j,
                       &result(across->offset, across->offset + j));
    }
    for (auto down = across + 1; down != set.runs.end(); ++down) {
      if ((own = kernel(part, down->layer, across->layer))) {
        fill(*own, set, *down, set, *across, result);
      }
    }
  }
  if (part == kSteady && set.features.rows() > 0) {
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
  if (const Kernel* own = kernel(part, layer_of(one), layer_of(other))) {
    own->fill_column(scratch[0], 0, scratch[1], 0, &value);
  }
  return value + (part == kSteady ? of_features : 0);
}

}  // namespace aerograv
