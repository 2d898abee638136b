#pragma once

#include "likelihood/local_covariance.hpp"

namespace aerograv {

/// Some sparse columns at a group's members, whitened: U' X for those that touch it.
struct WhitenedColumns {
  WhitenedColumns(const SparseRows& columns, const Neighbourhood& around,
                  const Neighbourhood::Group& group, const Matrix& innovation_weights);

  /// The place of a column among `numbers`.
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

  /// Less its constant.
  double log_likelihood() const { return log_likelihood_; }
  const Vector& effects() const { return effects_; }
  /// M^-1 times some columns, and M^-1 itself.
  Matrix solve(const Matrix& right) const;
  Matrix effect_covariance() const;
  /// By neighbourhood.
  const std::vector<std::vector<Group>>& groups() const { return groups_; }

 private:
  std::vector<std::vector<Group>> groups_;
  Vector std_, effects_;
  /// That of the normal matrix in units of the prior.
  Matrix factor_;
  double log_likelihood_ = 0;
};

}  // namespace aerograv
