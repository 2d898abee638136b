#include "posterior/data_pyramid.hpp"

#include "collocation/table_tolerance.hpp"
#include "numerics/cholesky.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"

namespace aerograv {
namespace {

// The window's standard deviation, in cells. A narrower one leaves ripples between its neighbours,
// and a wider one claims to know more of what lies beyond the edge of the data.
constexpr double kWindow = 0.5;
// In cells. A mean gives way to its children within this distance of a patch. Three or more
// channels tell the same long waves several times over, and cost the cube of their number.
constexpr double kOpening = 2.5, kOpeningOfManyChannels = 1.5;
// With several channels, a neighbourhood this large holds enough places for its patches to be few.
constexpr Index kNearestOfChannels = 512;
// Fewer items in a cell are passed on as they are, which keeps the edges of a survey sharp.
constexpr Index kFewestChildren = 4;
// The windows' errors count as independent. Those that are white have 4 pi kWindow^2 times their
// variance in the mean of a cell. Those along an edge or a gap are alike in about two such areas.
constexpr double kAlikeWindows = 2 * 4 * kPi * kWindow * kWindow;
// The items from which a window's value is estimated: their number, and their distance in cells.
constexpr Index kAroundWindow = 32;
constexpr double kWindowReach = 3;
// The share of their noise with which they do so. With all of it, a weak window would be shrunk,
// and that loss would pass for an error of the sampling.
constexpr double kSamplingNoise = 0.1;
// No further layer is made for this many items.
constexpr Index kMostRoots = 64;
// Of the mean of the children's weights, the least that each has.
constexpr double kLeastShare = 0.05;

// Each observation as a mean of its sites. Thinning has scaled some by the root of their number.
ErrorModel normalised(ErrorModel model, std::vector<Posterior::Data::Row>& columns) {
  Observations& observations = model.observations;
  Noise& noise = model.noise;
  observations.check();
  noise.check(observations);
  const Index size = observations.size(), effects = model.columns.columns();
  require(count(model.kind) == size && count(model.strength) == size &&
              model.columns.rows() == size && count(model.effect_covariance) == effects * effects &&
              (model.varying.empty() || model.varying.size() == model.steady.weight.size()),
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
  first.gain.assign(model.steady.weight.size(), 1.0);
  first.features.resize(sites.rank, observations());
  if (sites.rank > 0) {
    const LocalSet all(model.observations, counting(observations()));
    first.features = all.to_observations(features_of(all.sites()));
  }
  sites.features.clear(), sites.rank = 0;
  first.precision = std::sqrt(table_tolerance(model.observations, model.noise));
  if (!distant || nearest >= observations()) return;

  roots_ = counting(observations());
  std::map<Index, Index> sizes;
  Index largest = 0;
  for (const Index i : roots_) {
    largest = std::max(largest, ++sizes[model.kind[i]]);
    const Index site = model.observations.site[model.observations.start[i]];
    powers_[model.kind[i]] = sites.functional_at(site).power;
  }
  const double channels = static_cast<double>(observations()) / largest;
  opening_ = channels > 2.5 ? kOpeningOfManyChannels : kOpening;
  if (channels > 1.5) nearest = std::max(nearest, kNearestOfChannels);
  const double diagonal = Box::around(sites).diagonal();
  const double finest = std::exp2(std::floor(std::log2(2 / model.steady.wavenumber.back())));
  for (double cell = finest; count(roots_) > kMostRoots && cell < 2 * diagonal; cell *= 2) {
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
  // The third axis keeps the kinds apart.
  std::vector<Position> places;
  const double apart = 2 * kWindowReach * cell;
  for (const Index item : roots_) {
    const Position own = place_of(item);
    places.push_back({own[0], own[1], apart * kind_of(item)});
    by_cell[{places.back()[2], std::floor(own[1] / cell), std::floor(own[0] / cell)}].push_back(
        item);
  }
  ItemLayer layer{size(), {}, {}, {}, layers.back().precision / 2};
  std::vector<Index> roots;
  const KdTree tree(places, count(places));
  std::vector<std::vector<Index>> around;
  const auto add_around = [&](const Position& place, Index kind, std::vector<Index>& items) {
    for (const auto& [square, i] :
         tree.nearest({place[0], place[1], kind * apart}, kAroundWindow)) {
      if (square < std::pow(kWindowReach * cell, 2)) items.push_back(roots_[i]);
    }
  };
  for (auto& [key, items] : by_cell) {
    // Gradients tell the short waves in a station's gravity, and gravity those in a bench mark's
    // height. So such an item has a window too, however alone it stands.
    const Index kind = kind_of(items[0]);
    std::vector<Index> own;
    for (const auto& [other, power] : powers_) {
      if (power > powers_[kind]) add_around(place_of(items[0]), other, own);
    }
    if (count(items) < kFewestChildren && count(own) < kAroundWindow / 2) {
      append(roots, items);
      continue;
    }
    roots.push_back(observations() + count(means_));
    append(own, items);
    place_mean(std::move(items), cell, layer);
    add_around(means_.back().place, kind, own);
    std::sort(own.begin(), own.end());
    own.erase(std::unique(own.begin(), own.end()), own.end());
    around.push_back(std::move(own));
  }
  if (around.empty()) return;
  layer.gain = mapped(model.steady.wavenumber, [&](double k) {
    const double exponent = std::pow(kWindow * cell * k, 2) / 2;
    return exponent < 40 ? std::exp(-exponent) : 0;
  });
  layer.features = Matrix::Zero(layers[0].features.rows(), count(around));
  layers.push_back(std::move(layer));
  weigh_means(around, portion(execution, 0, 0, 1));
  std::sort(roots.begin(), roots.end());
  roots_ = std::move(roots);
}

// At the centroid of the area that the children stand for.
void Posterior::Data::place_mean(std::vector<Index> children, double cell, ItemLayer& layer) {
  Eigen::Array<double, 6, 1> sums = Eigen::Array<double, 6, 1>::Zero();
  Sites& sites = layer.sites;
  for (const Index child : children) {
    const bool observed = child < observations();
    const auto own = std::find_if(layers.rbegin(), layers.rend(),
                                  [&](const ItemLayer& each) { return each.first <= child; });
    const Sites& from = observed ? model.observations.sites : own->sites;
    const std::vector<Index>& start = model.observations.start;
    const Index i = observed ? model.observations.site[(start[child] + start[child + 1]) / 2]
                             : child - own->first;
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

// Collocation of each window of the last layer from the items around it. That gives the children's
// weights, and the part of the window's value that no sampling of theirs can tell.
void Posterior::Data::weigh_means(const std::vector<std::vector<Index>>& around,
                                  const Execution& execution) {
  ItemLayer& layer = layers.back();
  SignalCovariances signal(model.steady, model.varying, model.observations, layer_pointers());
  std::vector<std::vector<Index>> observed;
  for (Index m = 0; m < count(around); ++m) {
    const std::vector<Index>& own = around[m];
    signal.expect(own, own);
    signal.expect(own, {layer.first + m});
    signal.expect_pair(layer.first + m, layer.first + m);
    observed.emplace_back(own.begin(), std::lower_bound(own.begin(), own.end(), observations()));
  }
  std::vector<const std::vector<Index>*> sets;
  for (const std::vector<Index>& each : observed) sets.push_back(&each);
  signal.tabulate(sets, execution);

  std::vector<Vector> shares(around.size());
  std::vector<double> aliased(around.size());
  parallel_for(execution, count(around), [&](Index m, int) {
    const Mean& own = mean(layer.first + m);
    SignalCovariances::Set near = signal.set_of(around[m]),
                           window = signal.set_of({layer.first + m});
    near.features.setZero();
    Matrix factor = Matrix::Zero(near.size, near.size), weights = Matrix::Zero(near.size, 1);
    double left = 0;
    std::array<Sites, 2> scratch;
    for (int part = 0; part < signal.parts(); ++part) {
      const double strength = part == kSteady ? 1 : own.strength;
      factor += strength * signal.among(part, near);
      weights += strength * signal.between(part, near, window);
      left += strength * signal.of_pair(part, layer.first + m, layer.first + m, scratch);
    }
    // The noise of its own kind reaches the mean through its children. That of others is new.
    Vector inherited = kRoundingShare * factor.diagonal();
    for (Index i = 0; i < near.size; ++i) {
      const double variance = noise.variance(around[m][i]);
      if (kind_of(around[m][i]) == own.kind) {
        inherited[i] += kSamplingNoise * variance;
      } else {
        factor(i, i) += variance;
      }
    }
    factor.diagonal() += inherited;
    factorize(Eigen::Ref<Matrix>(factor));
    solve_lower(factor, weights);
    left -= weights.squaredNorm();
    solve_upper(factor, weights);
    aliased[m] = std::max(left - inherited.dot(weights.col(0).cwiseAbs2()), 0.0);
    if (count(own.children) >= kFewestChildren) aliased[m] *= kAlikeWindows;
    shares[m] = Vector::NullaryExpr(count(own.children), [&](Index c) {
      const auto at = std::lower_bound(around[m].begin(), around[m].end(), own.children[c]);
      return std::max(weights(at - around[m].begin(), 0), 0.0);
    });
    shares[m].array() += kLeastShare * shares[m].mean() + 1e-300;
    shares[m] /= shares[m].sum();
  });

  for (Index m = 0; m < count(around); ++m) {
    const std::vector<Index>& children = mean(layer.first + m).children;
    noise.add_mean(children, shares[m], aliased[m]);
    columns.push_back(
        weighted_sum(shares[m], [&](Index c) -> const Row& { return columns[children[c]]; }));
    if (layer.features.rows() > 0) {
      layer.features.col(m) = signal.set_of(children).features * shares[m];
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
  const auto is_near = [&](const Mean& own, const Patch& to) {
    return std::hypot(own.place[0] - to.centre[0], own.place[1] - to.centre[1]) <
           std::max(opening_ * own.cell + to.half_side, to.radius);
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
