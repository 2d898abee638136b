#include "likelihood/innovations.hpp"

#include "numerics/cholesky.hpp"
#include "parallel.hpp"

namespace aerograv {

WhitenedColumns::WhitenedColumns(const SparseRows& columns, const Neighbourhood& neighbourhood,
                                 const Neighbourhood::Group& group,
                                 const Matrix& innovation_weights) {
  for (const Index i : group.members) {
    for (const SparseRows::Entry& entry : columns[neighbourhood.members[i]]) {
      const auto at = std::lower_bound(numbers.begin(), numbers.end(), entry.column);
      if (at == numbers.end() || *at != entry.column) numbers.insert(at, entry.column);
    }
  }
  values.setZero(group.predicted, count(numbers));
  if (numbers.empty()) return;
  const Matrix by_member = innovation_weights.transpose();
  for (Index a = 0; a < count(group.members); ++a) {
    for (const SparseRows::Entry& entry : columns[neighbourhood.members[group.members[a]]]) {
      values.col(place_of(entry.column)) += entry.value * by_member.col(a);
    }
  }
}

Innovations::Innovations(const DataModel& model, bool keep_weights, const Execution& execution)
    : groups_(model.bands->conditioning().neighbourhoods.size()),
      prior_std_(as_vector(model.column_std)) {
  // Each neighbourhood's part of the normal equations, which are added up in a fixed order.
  struct Sums {
    std::vector<Index> numbers;
    Matrix normal;
    Vector right_hand_side;
    double log_determinant = 0;
  };
  std::vector<Sums> all(groups_.size());
  std::vector<LocalCovariance> locals(thread_count(execution));
  parallel_for(execution, count(groups_), [&](Index n, int thread) {
    LocalCovariance& local = locals[thread];
    local.prepare(model, n);
    const Neighbourhood& neighbourhood = local.neighbourhood();
    Sums& sums = all[n];
    Matrix factor;
    for (const Neighbourhood::Group& group : neighbourhood.groups) {
      local.factor_of(count(groups_[n]), {model, neighbourhood, group}, factor);
      sums.log_determinant += 2 * factor.diagonal().tail(group.predicted).array().log().sum();
      Matrix weights = innovation_weights(factor, group.predicted);
      Vector values(weights.rows());
      for (Index a = 0; a < values.size(); ++a) {
        values[a] = model.values[neighbourhood.members[group.members[a]]];
      }
      Group& whitened = groups_[n].emplace_back(
          Group{{}, weights.transpose() * values, {*model.columns, neighbourhood, group, weights}});
      if (keep_weights) whitened.weights = std::move(weights);
      append(sums.numbers, whitened.columns.numbers);
    }
    std::sort(sums.numbers.begin(), sums.numbers.end());
    sums.numbers.erase(std::unique(sums.numbers.begin(), sums.numbers.end()), sums.numbers.end());
    sums.normal.setZero(count(sums.numbers), count(sums.numbers));
    sums.right_hand_side.setZero(count(sums.numbers));
    for (const Group& group : groups_[n]) {
      std::vector<Index> places = group.columns.numbers;
      for (Index& each : places) {
        each =
            std::lower_bound(sums.numbers.begin(), sums.numbers.end(), each) - sums.numbers.begin();
      }
      const Matrix& whitened = group.columns.values;
      sums.normal(places, places) += Matrix(whitened.transpose() * whitened);
      sums.right_hand_side(places) += Vector(whitened.transpose() * group.values);
    }
  });

  Vector right_hand_side = Vector::Zero(prior_std_.size());
  factor_.setZero(prior_std_.size(), prior_std_.size());
  double deviance = 0;
  for (const Sums& sums : all) {
    factor_(sums.numbers, sums.numbers) += sums.normal;
    right_hand_side(sums.numbers) += sums.right_hand_side;
    deviance += sums.log_determinant;
  }
  factor_ = prior_std_.asDiagonal() * factor_ * prior_std_.asDiagonal();
  factor_.diagonal().array() += 1;
  factorize(factor_, execution);
  effects_ = solve(right_hand_side);
  deviance += 2 * factor_.diagonal().array().log().sum();
  deviance += effects_.cwiseQuotient(prior_std_).squaredNorm();
  for (const std::vector<Group>& of_neighbourhood : groups_) {
    for (const Group& group : of_neighbourhood) {
      const Vector group_effects = effects_(group.columns.numbers);
      deviance += (group.values - group.columns.values * group_effects).squaredNorm();
    }
  }
  log_likelihood_ = -deviance / 2;
}

Matrix Innovations::solve(const Matrix& right_hand_side) const {
  Matrix scaled = prior_std_.asDiagonal() * right_hand_side;
  if (scaled.size() == 0) return scaled;
  solve_lower(factor_, scaled);
  solve_upper(factor_, scaled);
  return prior_std_.asDiagonal() * scaled;
}

Matrix Innovations::effect_covariance() const {
  return prior_std_.asDiagonal() * inverse_from_factor(factor_) * prior_std_.asDiagonal();
}

}  // namespace aerograv
