#include "fitting/parameters.hpp"

#include <Eigen/Cholesky>
#include <cmath>

#include "numerics/dense.hpp"

namespace aerograv {

Parameter Parameter::fixed(double value) {
  return {std::log(value), std::log(value), std::log(value)};
}

Parameter Parameter::around(double start, double low, double high, double spread) {
  const double centre = std::log(std::min(std::max(start, low), high));
  return {centre, std::log(low), std::log(std::max(low, high)), centre, spread};
}

void Objective::add_normal(Index i, double offset, double precision) {
  value -= precision * offset * offset / 2;
  gradient[i] -= precision * offset;
  curvature_at(i, i) += precision;
}

Values starts_of(const std::vector<Parameter>& parameters) {
  Values values;
  for (const Parameter& each : parameters) values.push_back(each.start);
  return values;
}

Values within_bounds(const std::vector<Parameter>& parameters, Values values) {
  for (Index i = 0; i < count(values); ++i) {
    values[i] = std::clamp(values[i], parameters[i].low, parameters[i].high);
  }
  return values;
}

Values newton_step(const std::vector<Parameter>& parameters, const Values& values,
                   const Objective& objective, double largest) {
  const Index size = count(values);
  std::vector<Index> free;
  for (Index i = 0; i < size; ++i) {
    const double slope = objective.gradient[i];
    const bool held = (values[i] <= parameters[i].low && slope <= 0) ||
                      (values[i] >= parameters[i].high && slope >= 0);
    if (!held) free.push_back(i);
  }
  if (free.empty()) return values;
  const Matrix curvature = Matrix::Map(objective.curvature.data(), size, size)(free, free);
  const Vector gradient = as_vector(objective.gradient)(free);
  Vector damping = Vector::Constant(count(free), 0.02), step;
  for (int attempt = 0; attempt < 30; ++attempt) {
    step = Matrix(curvature + Matrix(damping.asDiagonal())).ldlt().solve(gradient);
    if (step.cwiseAbs().maxCoeff() <= largest) break;
    damping =
        (step.array().abs() > largest).select(2 * damping + 0.02 * curvature.diagonal(), damping);
  }
  Values next = values;
  for (Index i = 0; i < count(free); ++i) next[free[i]] += std::clamp(step[i], -largest, largest);
  return within_bounds(parameters, next);
}

}  // namespace aerograv
