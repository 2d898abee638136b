#pragma once

#include "likelihood/local_covariance.hpp"

namespace aerograv {

/// U' X for one group, with only those columns of the sparse matrix X that are not zero there.
struct WhitenedColumns {
  WhitenedColumns(const SparseRows& columns, const Neighbourhood& neighbourhood,
                  const Neighbourhood::Group& group, const Matrix& innovation_weights);

  /// The position of a column of X in `numbers`, which lists those columns in ascending order.
  Index place_of(Index column) const {
    return std::lower_bound(numbers.begin(), numbers.end(), column) - numbers.begin();
  }

  std::vector<Index> numbers;
  Matrix values;
};

/// The data and the effects' columns, whitened group by group; and the likelihood that follows,
/// with the effects integrated out.
///
/// With the innovations z = U' y and Z = U' X, the effects have the normal matrix
/// M = Z' Z + prior^-1, and -2 ln p = |z - Z b|^2 + b' prior^-1 b + ln det(K) + ln det(prior M).
class Innovations {
 public:
  struct Group {
    Matrix weights;  // U, if it is kept
    Vector values;   // z
    WhitenedColumns columns;
  };

  Innovations(const DataModel& model, bool keep_weights, const Execution& execution);

  /// Without the constant term in 2 pi.
  double log_likelihood() const { return log_likelihood_; }
  const Vector& effects() const { return effects_; }
  /// M^-1 times some columns, and M^-1 itself.
  Matrix solve(const Matrix& right_hand_side) const;
  Matrix effect_covariance() const;
  /// The groups of each neighbourhood.
  const std::vector<std::vector<Group>>& groups() const { return groups_; }

 private:
  std::vector<std::vector<Group>> groups_;
  Vector prior_std_, effects_;
  /// The Cholesky factor of S M S, where S is the diagonal matrix of the prior standard deviations.
  Matrix factor_;
  double log_likelihood_ = 0;
};

}  // namespace aerograv
