#pragma once

#include "collocation/patches.hpp"
#include "posterior/item_noise.hpp"
#include "posterior/posterior.hpp"
#include "posterior/signal_covariances.hpp"

namespace aerograv {

/// Of a variance, what is added so that rounding cannot spoil a factor.
constexpr double kRoundingShare = 1e-9;

/// The observations, and means of them over cells that double from one layer to the next.
///
/// A potential depends on data far away, but only through their long wavelengths. A mean counts as
/// an observation of the field under a Gaussian window. It has the noise of its cell, and the error
/// with which the data in and around that cell tell the window's value.
struct Posterior::Data {
  using Row = std::vector<SparseRows::Entry>;

  Data(ErrorModel model, Index nearest, bool distant, const Execution& execution);

  Index size() const { return noise.size(); }
  std::vector<const ItemLayer*> layer_pointers() const;
  /// Those that serve two patches, which may be one: their neighbours, and ever coarser means
  /// further out. They are ascending, and none is in another.
  std::vector<Index> items_for(const Patch& patch, const Patch& other) const;

  /// For each item, its row of X.
  std::vector<Row> columns;
  /// With observations whose weights add up to 1, and whose features are in the first layer.
  ErrorModel model;
  Index nearest;
  std::vector<Position> observation_places;
  ItemNoise noise;
  std::deque<ItemLayer> layers;

 private:
  struct Mean {
    Position place;
    double cell;
    std::vector<Index> children;
    Index kind;
    double strength;
  };

  Index observations() const { return model.observations.size(); }
  const Mean& mean(Index item) const { return means_[item - observations()]; }
  Position place_of(Index item) const;
  Index kind_of(Index item) const;
  void add_layer(double cell, const Execution& execution);
  void place_mean(std::vector<Index> children, double cell, ItemLayer& layer);
  void weigh_means(const std::vector<std::vector<Index>>& around, const Execution& execution);

  std::vector<Mean> means_;
  double opening_ = 0;
  /// For each kind, the power of its Functional.
  std::map<Index, int> powers_;
  /// The items that are in no mean; none unless distant data count.
  std::vector<Index> roots_;
};

}  // namespace aerograv
