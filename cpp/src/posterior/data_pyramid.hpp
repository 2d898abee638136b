#pragma once

#include "collocation/patches.hpp"
#include "posterior/item_noise.hpp"
#include "posterior/posterior.hpp"
#include "posterior/signal_covariances.hpp"

namespace aerograv {

/// The fraction of a variance that is added to a diagonal, so that rounding cannot make a Cholesky
/// factorization fail.
constexpr double kDiagonalJitter = 1e-9;

/// The observations, and means of them over cells that double from one layer to the next.
/// Observations and means are both called items.
///
/// A potential depends on distant data, but only through their long wavelengths. A mean is treated
/// as an observation of the field under a Gaussian window. Its error is the mean noise of its
/// children, plus the sampling error with which the items in and around its cell determine the
/// windowed field.
struct Posterior::Data {
  using Row = std::vector<SparseRows::Entry>;

  Data(ErrorModel model, Index nearest, bool distant, const Execution& execution);

  Index size() const { return noise.size(); }
  std::vector<const ItemLayer*> layer_pointers() const;
  /// The items from which the targets of two patches, or of one given twice, are predicted: the
  /// nearest observations, and ever coarser means farther out. They are ascending, and none is a
  /// descendant of another.
  std::vector<Index> items_for(const Patch& patch, const Patch& other) const;

  /// For each item, its row of X.
  std::vector<Row> columns;
  /// The model, rescaled so that each observation's weights add up to 1. The sites' features have
  /// moved to layers[0].
  ErrorModel model;
  /// The number of observations in a patch's neighbourhood.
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
  void estimate_windows(const std::vector<std::vector<Index>>& neighbourhoods,
                        const Execution& execution);

  std::vector<Mean> means_;
  /// A mean within this many of its cells of a patch is replaced by its children.
  double refine_within_cells_ = 0;
  /// For each kind, the power of its Functional.
  std::map<Index, int> powers_;
  /// The items that belong to no mean. Empty if distant data are not used.
  std::vector<Index> roots_;
};

}  // namespace aerograv
