#include "posterior/data_pyramid.hpp"

#include "collocation/table_tolerance.hpp"
#include "numerics/cholesky.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"

namespace aerograv {
namespace {

// The standard deviation of a mean's Gaussian window, in cells. A narrower window leaves ripples
// between neighbouring means, and a wider one overstates what is known beyond the edge of the data.
constexpr double kWindowStdCells = 0.5;
// A mean within this many of its cells of a patch is replaced by its children.
constexpr double kRefineWithinCells = 2.5;
// The smaller distance for three or more channels. Their long wavelengths are redundant, and the
// cost of a solve grows with the cube of their number.
constexpr double kRefineWithinCellsManyChannels = 1.5;
// The least size of a neighbourhood with several channels. It then covers enough positions to keep
// the patches few.
constexpr Index kMinMultichannelNeighbours = 512;
// A cell with fewer items passes them to the next layer unaveraged, which keeps the edges of a
// survey sharp.
constexpr Index kMinChildrenPerMean = 4;
// The factor on the sampling variance of a window, which makes up for treating the windows' errors
// as independent. A white error has 4 pi kWindowStdCells^2 times as much variance in the mean of a
// cell as under a window, and errors along an edge or a gap are correlated over about two such
// areas.
constexpr double kWindowVarianceInflation = 2 * 4 * kPi * kWindowStdCells * kWindowStdCells;
// The number of nearest items of one kind from which a window's value is estimated.
constexpr Index kWindowNeighbours = 32;
// The greatest distance of those neighbours from the window's centre, in cells.
constexpr double kWindowRadiusCells = 3;
// The fraction of the neighbours' noise variance that is used in estimating a window. With all of
// it, the estimate of a weak signal would shrink, and the loss would be counted as sampling error.
constexpr double kWindowNoiseFraction = 0.1;
// Layers are added until at most this many items belong to no mean.
constexpr Index kMaxRootItems = 64;
// The fraction of the children's mean weight that is added to each weight, to keep all positive.
constexpr double kChildWeightFloor = 0.05;

// Rescales each observation, with its noise, so that its weights add up to 1. Thinning has
// multiplied some by the square root of their number of samples. The rescaled rows of X are
// appended to `columns`.
ErrorModel normalised(ErrorModel model, std::vector<Posterior::Data::Row>& columns) {
  Observations& observations = model.observations;
  Noise& noise = model.noise;
  observations.check();
  noise.check(observations);
  const Index size = observations.size(), effects = model.columns.columns();
  require(count(model.kind) == size && count(model.strength) == size &&
              model.columns.rows() == size && count(model.effect_covariance) == effects * effects &&
              (model.varying.empty() || model.varying.size() == model.stationary.weight.size()),
          "the arrays of the error model differ in length");
  noise.gain.resize(size, 1.0);
  SparseRows::Triplets shared;
  for (Index i = 0; i < size; ++i) {
    auto weights =
        as_mutable_vector(observations.weight)
            .segment(observations.start[i], observations.start[i + 1] - observations.start[i]);
    // Eigen would add in an order that depends on their address.
    const double sum = std::accumulate(weights.begin(), weights.end(), 0.0);
    require(sum > 0, "an observation has no weight");
    weights /= sum;
    noise.gain[i] /= sum;
    if (!noise.diagonal.empty()) noise.diagonal[i] /= sum * sum;
    if (!noise.slope.empty()) noise.slope[i] /= sum;
    Posterior::Data::Row& row = columns.emplace_back();
    for (const auto& [column, value] : model.columns[i]) row.push_back({column, value / sum});
    if (!noise.shared) continue;
    for (const auto& [column, value] : (*noise.shared)[i]) shared.add(i, column, value / sum);
  }
  if (noise.shared)
    noise.shared = std::make_shared<SparseRows>(size, noise.shared->columns(), shared);
  return model;
}

}  // namespace

Posterior::Data::Data(ErrorModel given, Index neighbours, bool distant, const Execution& execution)
    : model(normalised(std::move(given), columns)),
      nearest(neighbours),
      observation_places(centres(model.observations, false)),
      noise(model.observations, model.noise) {
  require(nearest > 0, "a target needs at least one neighbour");
  Sites& sites = model.observations.sites;
  ItemLayer& first = layers.emplace_back();
  first.gain.assign(model.stationary.weight.size(), 1.0);
  first.features.resize(sites.rank, observations());
  if (sites.rank > 0) {
    const LocalSet all(model.observations, index_range(observations()));
    first.features = all.to_observations(features_of(all.sites()));
  }
  sites.features.clear(), sites.rank = 0;
  first.root_tolerance = std::sqrt(table_tolerance(model.observations, model.noise));
  if (!distant || nearest >= observations()) return;

  roots_ = index_range(observations());
  std::map<Index, Index> sizes;
  Index largest = 0;
  for (const Index i : roots_) {
    largest = std::max(largest, ++sizes[model.kind[i]]);
    const Index site = model.observations.site[model.observations.start[i]];
    powers_[model.kind[i]] = sites.functional_at(site).power;
  }
  const double channels = static_cast<double>(observations()) / largest;
  refine_within_cells_ = channels > 2.5 ? kRefineWithinCellsManyChannels : kRefineWithinCells;
  if (channels > 1.5) nearest = std::max(nearest, kMinMultichannelNeighbours);
  const double diagonal = Box::around(sites).diagonal();
  const double finest = std::exp2(std::floor(std::log2(2 / model.stationary.wavenumber.back())));
  for (double cell = finest; count(roots_) > kMaxRootItems && cell < 2 * diagonal; cell *= 2) {
    add_layer(cell, execution);
  }
}

std::vector<const ItemLayer*> Posterior::Data::layer_pointers() const {
  std::vector<const ItemLayer*> pointers;
  for (const ItemLayer& each : layers) pointers.push_back(&each);
  return pointers;
}

Position Posterior::Data::place_of(Index item) const {
  return item < observations() ? observation_places[item] : mean(item).place;
}

Index Posterior::Data::kind_of(Index item) const {
  return item < observations() ? model.kind[item] : mean(item).kind;
}

void Posterior::Data::add_layer(double cell, const Execution& execution) {
  std::map<std::array<double, 3>, std::vector<Index>> by_cell;
  // The third coordinate separates the kinds by more than the search radius.
  std::vector<Position> places;
  const double kind_spacing = 2 * kWindowRadiusCells * cell;
  for (const Index item : roots_) {
    const Position at = place_of(item);
    places.push_back({at[0], at[1], kind_spacing * kind_of(item)});
    by_cell[{places.back()[2], std::floor(at[1] / cell), std::floor(at[0] / cell)}].push_back(item);
  }
  ItemLayer layer{size(), {}, {}, {}, layers.back().root_tolerance / 2};
  std::vector<Index> roots;
  const KdTree tree(places, count(places));
  std::vector<std::vector<Index>> neighbourhoods;
  const auto add_neighbours = [&](const Position& place, Index kind, std::vector<Index>& items) {
    for (const auto& [distance_squared, i] :
         tree.nearest({place[0], place[1], kind * kind_spacing}, kWindowNeighbours)) {
      if (distance_squared < std::pow(kWindowRadiusCells * cell, 2)) items.push_back(roots_[i]);
    }
  };
  for (auto& [key, items] : by_cell) {
    // Gradients determine the short wavelengths in a station's gravity, and gravity those in a
    // bench mark's height. So an isolated item also gets a window if it has enough neighbours of a
    // higher derivative.
    const Index kind = kind_of(items[0]);
    std::vector<Index> neighbours;
    for (const auto& [other, power] : powers_) {
      if (power > powers_[kind]) add_neighbours(place_of(items[0]), other, neighbours);
    }
    if (count(items) < kMinChildrenPerMean && count(neighbours) < kWindowNeighbours / 2) {
      append(roots, items);
      continue;
    }
    roots.push_back(observations() + count(means_));
    append(neighbours, items);
    place_mean(std::move(items), cell, layer);
    add_neighbours(means_.back().place, kind, neighbours);
    sort_and_deduplicate(neighbours);
    neighbourhoods.push_back(std::move(neighbours));
  }
  if (neighbourhoods.empty()) return;
  layer.gain = mapped(model.stationary.wavenumber, [&](double k) {
    const double exponent = std::pow(kWindowStdCells * cell * k, 2) / 2;
    return exponent < 40 ? std::exp(-exponent) : 0;
  });
  layer.features = Matrix::Zero(layers[0].features.rows(), count(neighbourhoods));
  layers.push_back(std::move(layer));
  estimate_windows(neighbourhoods, portion(execution, 0, 0, 1));
  std::sort(roots.begin(), roots.end());
  roots_ = std::move(roots);
}

// Adds a mean at the centroid of its children, each weighted by the area that it represents.
void Posterior::Data::place_mean(std::vector<Index> children, double cell, ItemLayer& layer) {
  Eigen::Array<double, 6, 1> sums = Eigen::Array<double, 6, 1>::Zero();
  Sites& sites = layer.sites;
  for (const Index child : children) {
    const bool observed = child < observations();
    const auto child_layer = std::find_if(
        layers.rbegin(), layers.rend(), [&](const ItemLayer& each) { return each.first <= child; });
    const Sites& from = observed ? model.observations.sites : child_layer->sites;
    const std::vector<Index>& start = model.observations.start;
    const Index i = observed ? model.observations.site[(start[child] + start[child + 1]) / 2]
                             : child - child_layer->first;
    const double area = std::pow(std::max(observed ? 0 : mean(child).cell / cell, 1.0 / 8), 2);
    const double strength = observed ? model.strength[child] : mean(child).strength;
    const Position place = place_of(child);
    sums += area * Eigen::Array<double, 6, 1>{1,         place[0],         place[1],
                                              from.z[i], from.scale_at(i), strength};
    if (child == children[0] && !from.functionals.empty()) {
      sites.functionals.push_back(from.functionals[i]);
    }
  }
  sums /= sums[0];
  sites.x.push_back(sums[1]), sites.y.push_back(sums[2]), sites.z.push_back(sums[3]);
  sites.scale.push_back(sums[4]);
  const Index kind = kind_of(children[0]);
  means_.push_back({{sums[1], sums[2], 0}, cell, std::move(children), kind, sums[5]});
}

// Estimates each window of the last layer by collocation from its neighbours. That gives the
// children's weights in the mean, and the sampling variance: the part of the windowed field that
// the neighbours do not determine.
void Posterior::Data::estimate_windows(const std::vector<std::vector<Index>>& neighbourhoods,
                                       const Execution& execution) {
  ItemLayer& layer = layers.back();
  SignalCovariances signal(model.stationary, model.varying, model.observations, layer_pointers());
  std::vector<std::vector<Index>> observed;
  for (Index m = 0; m < count(neighbourhoods); ++m) {
    const std::vector<Index>& items = neighbourhoods[m];
    signal.request(items, items);
    signal.request(items, {layer.first + m});
    signal.request_pair(layer.first + m, layer.first + m);
    observed.emplace_back(items.begin(),
                          std::lower_bound(items.begin(), items.end(), observations()));
  }
  signal.tabulate(observed, execution);

  std::vector<Vector> child_weights(neighbourhoods.size());
  std::vector<double> sampling_variances(neighbourhoods.size());
  parallel_for(execution, count(neighbourhoods), [&](Index m, int) {
    const Mean& parent = mean(layer.first + m);
    SignalCovariances::Set near = signal.set_of(neighbourhoods[m]),
                           window = signal.set_of({layer.first + m});
    near.features.setZero();
    Matrix factor = Matrix::Zero(near.size, near.size), weights = Matrix::Zero(near.size, 1);
    double error_variance = 0;
    std::array<Sites, 2> scratch;
    for (int part = 0; part < signal.parts(); ++part) {
      const double strength = part == kStationary ? 1 : parent.strength;
      factor += strength * signal.among(part, near);
      weights += strength * signal.between(part, near, window);
      error_variance += strength * signal.of_pair(part, layer.first + m, layer.first + m, scratch);
    }
    // Noise of the mean's own kind reaches it through its children, so it is taken out of the
    // sampling variance again below. Noise of other kinds stays in.
    Vector regularisation = kDiagonalJitter * factor.diagonal();
    for (Index i = 0; i < near.size; ++i) {
      const double variance = noise.variance(neighbourhoods[m][i]);
      if (kind_of(neighbourhoods[m][i]) == parent.kind) {
        regularisation[i] += kWindowNoiseFraction * variance;
      } else {
        factor(i, i) += variance;
      }
    }
    factor.diagonal() += regularisation;
    factorize(Eigen::Ref<Matrix>(factor));
    solve_lower(factor, weights);
    error_variance -= weights.squaredNorm();
    solve_upper(factor, weights);
    sampling_variances[m] =
        std::max(error_variance - regularisation.dot(weights.col(0).cwiseAbs2()), 0.0);
    if (count(parent.children) >= kMinChildrenPerMean)
      sampling_variances[m] *= kWindowVarianceInflation;
    child_weights[m] = Vector::NullaryExpr(count(parent.children), [&](Index c) {
      const auto at =
          std::lower_bound(neighbourhoods[m].begin(), neighbourhoods[m].end(), parent.children[c]);
      return std::max(weights(at - neighbourhoods[m].begin(), 0), 0.0);
    });
    child_weights[m].array() += kChildWeightFloor * child_weights[m].mean() + 1e-300;
    child_weights[m] /= child_weights[m].sum();
  });

  for (Index m = 0; m < count(neighbourhoods); ++m) {
    const std::vector<Index>& children = mean(layer.first + m).children;
    noise.add_mean(children, child_weights[m], sampling_variances[m]);
    columns.push_back(weighted_sum(child_weights[m],
                                   [&](Index c) -> const Row& { return columns[children[c]]; }));
    if (layer.features.rows() > 0) {
      layer.features.col(m) = signal.set_of(children).features * child_weights[m];
    }
  }
}

std::vector<Index> Posterior::Data::items_for(const Patch& patch, const Patch& other) const {
  if (roots_.empty()) {
    std::vector<Index> items;
    std::set_union(patch.neighbours.begin(), patch.neighbours.end(), other.neighbours.begin(),
                   other.neighbours.end(), std::back_inserter(items));
    return items;
  }
  const auto is_near = [&](const Mean& candidate, const Patch& to) {
    return std::hypot(candidate.place[0] - to.centre[0], candidate.place[1] - to.centre[1]) <
           std::max(refine_within_cells_ * candidate.cell + to.half_side, to.radius);
  };
  std::vector<Index> items, open = roots_;
  while (!open.empty()) {
    const Index item = open.back();
    open.pop_back();
    if (item >= observations() && (is_near(mean(item), patch) || is_near(mean(item), other))) {
      append(open, mean(item).children);
    } else {
      items.push_back(item);
    }
  }
  std::sort(items.begin(), items.end());
  return items;
}

}  // namespace aerograv
