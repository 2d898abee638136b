#pragma once

#include "aerograv/covariance.hpp"
#include "collocation/shared_errors.hpp"

namespace aerograv {

/// The noise of observations, and of weighted means of them, of means of those, and so on.
class ItemNoise {
 public:
  /// A stretch of one line that went into an item.
  struct Stretch {
    Index line, group;
    /// The ticks that it stands for, and those over which the noise's table is averaged.
    Index from, to, first, last;
    /// The factors on that average, and on the line's drift.
    double weight, slope;
  };
  struct Item {
    /// Its white variance, and the part of that which it has not inherited from its children.
    double white = 0, own_white = 0;
    std::vector<Stretch> stretches;
    /// Its row of `Noise::shared`.
    std::vector<SparseRows::Entry> shared;
    /// The mean that it went into, and its weight there.
    Index parent = -1;
    double share = 0;
  };
  /// Some ascending items, prepared for `add`.
  struct Set {
    struct Kin {
      Index ancestor, member;
      double covariance;
    };
    std::vector<Index> items;
    /// By line, with their members; and by ancestor, which may be the member itself.
    std::vector<std::pair<Stretch, Index>> stretches;
    std::vector<Kin> kin;
    SharedErrors shared;
  };

  /// The first items are the observations.
  ItemNoise(const Observations& observations, const Noise& noise);

  /// A new item: that mean of some which are in no other, with a further white variance.
  void add_mean(const std::vector<Index>& children, const Vector& shares, double own_white);

  Index size() const { return count(items_); }
  const Item& operator[](Index item) const { return items_[item]; }
  /// Without the errors that lines share.
  double variance(Index item) const;
  Set set_of(std::vector<Index> items) const;
  /// Adds the covariances. The time goes with the size of `columns`.
  void add(const Set& rows, const Set& columns, Matrix& covariance) const;

 private:
  double between(const Stretch& a, const Stretch& b) const;
  double half_variance(Index group, Index ticks) const;

  std::vector<Item> items_;
  /// For each group: the noise's table; and half the variance of the sum of n consecutive ticks.
  std::vector<std::vector<double>> by_lag_, half_variances_;
};

}  // namespace aerograv
