#pragma once

#include "aerograv/covariance.hpp"
#include "collocation/shared_errors.hpp"

namespace aerograv {

/// The noise of observations, and of weighted means of them, of means of those, and so on.
class ItemNoise {
 public:
  /// A segment of one line that contributes to an item.
  struct LineSegment {
    Index line, group;
    /// The ticks that the segment covers, both included.
    Index from, to;
    /// The ticks over which the covariance by lag is averaged: one for a single observation.
    Index first, last;
    /// The factors on the averaged correlated noise, and on the line's drift.
    double weight, slope;
  };
  struct Item {
    /// The item's white variance, and the part of it that does not come from its children.
    double white = 0, added_white = 0;
    std::vector<LineSegment> segments;
    /// Its row of `Noise::shared`.
    std::vector<SparseRows::Entry> shared;
    /// The mean that contains this item, or -1, and the item's weight in it.
    Index parent = -1;
    double weight_in_parent = 0;
  };
  /// Ascending items, prepared for `add`. A member is an index into `items`.
  struct Set {
    /// The covariance of a member's white noise with that of an item that contains it, or is
    /// itself.
    struct AncestorLink {
      Index ancestor, member;
      double covariance;
    };
    std::vector<Index> items;
    /// Each segment with its member, sorted by line.
    std::vector<std::pair<LineSegment, Index>> segments;
    /// Sorted by ancestor.
    std::vector<AncestorLink> links;
    SharedErrors shared;
  };

  /// The first items are the observations.
  ItemNoise(const Observations& observations, const Noise& noise);

  /// Appends the weighted mean of `children`, none of which may belong to another mean, as a new
  /// item. It has the additional white variance `added_white`.
  void add_mean(const std::vector<Index>& children, const Vector& weights, double added_white);

  Index size() const { return count(items_); }
  const Item& operator[](Index item) const { return items_[item]; }
  /// An item's noise variance, without the errors that lines share.
  double variance(Index item) const;
  Set set_of(std::vector<Index> items) const;
  /// Adds the noise covariances between two sets. The cost grows with the size of `columns`.
  void add(const Set& rows, const Set& columns, Matrix& covariance) const;

 private:
  double between(const LineSegment& a, const LineSegment& b) const;
  double half_variance(Index group, Index ticks) const;

  std::vector<Item> items_;
  /// For each noise group, the covariance by lag.
  std::vector<std::vector<double>> by_lag_;
  /// For each noise group and each n, half the variance of the sum over n consecutive ticks. The
  /// covariance between the sums over two segments is a second difference of it.
  std::vector<std::vector<double>> half_variances_;
};

}  // namespace aerograv
