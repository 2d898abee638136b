#include "fitting/maximum.hpp"

#include <Eigen/Cholesky>
#include <deque>
#include <optional>
#include <utility>

#include "fitting/evaluation.hpp"
#include "parallel.hpp"

// The steps are those of L-BFGS, with the information matrix as the initial Hessian. That matrix
// alone lacks the cross terms between the geology's coefficients and the global parameters.

namespace aerograv {
namespace {

// The largest change of any parameter, a logarithm, in one step. Longer steps overshoot, and
// shorter ones take more iterations; the maximum is the same.
constexpr double kMaxLogStep = 2.5;
// The information is recomputed once the global parameters have moved this far, in their
// logarithms. One step of twice this length also clears the history of L-BFGS.
constexpr double kInformationRefreshDistance = 0.7;
// The number of secant pairs that L-BFGS keeps.
constexpr Index kSecantHistory = 8;
// The largest number of step lengths that one line search tries.
constexpr Index kMaxLineSearchTrials = 5;
// The largest number of conjugate-gradient iterations for the step of one map.
constexpr Index kMaxMapIterations = 10;
// The search is abandoned when the gap to `to_beat` exceeds this many times the gain of a step.
constexpr double kMaxGapOverGain = 20;

using Mask = Eigen::ArrayXd;

// The inverse of the curvature, for the parameters that are not held at a bound.
class InverseCurvature {
 public:
  InverseCurvature(const Objective& objective, const Curvature& curvature, const Mask& free,
                   const Vector& gradient, const Execution& execution)
      : objective_(objective), curvature_(curvature), free_(free), execution_(execution) {
    const Index size = objective.global_count();
    const Vector is_free = free.head(size);
    const Matrix global = is_free.asDiagonal() * curvature.global * is_free.asDiagonal();
    // Parameters that would move too far are damped one by one.
    Vector damping = (1.001 - is_free.array()).matrix();
    for (int attempt = 0; attempt < 30; ++attempt) {
      global_.compute(global + Matrix(damping.asDiagonal()));
      const Eigen::ArrayXd step = global_.solve(gradient.head(size)).array().abs();
      if (size == 0 || step.maxCoeff() <= kMaxLogStep) break;
      damping = (step > kMaxLogStep).select(2 * damping + 0.02 * global.diagonal(), damping);
    }
    diagonal_ = curvature.diagonal;
    for_each_entry(-1, [&](Index i, Index map, Index p, double loading) {
      diagonal_[p] += loading * loading * curvature.geology_information(i, map);
    });
  }

  Vector operator()(const Vector& right) const {
    const Index size = objective_.global_count(), rest = right.size() - size;
    Vector result(right.size());
    result.head(size) = global_.solve(right.head(size));
    result.tail(rest) = right.tail(rest).cwiseQuotient(diagonal_.tail(rest));
    parallel_for(execution_, kGeologyMaps, [&](Index map, int) { solve_map(map, right, result); });
    return result.array() * free_;
  }

 private:
  // Calls use(observation, map, parameter, loading) for one map, or with -1 for all.
  template <class Use>
  void for_each_entry(Index map, Use&& use) const {
    for (Index m = 0; m < count(objective_.modulations()); ++m) {
      const Modulation& each = objective_.modulations()[m];
      if (map < 0 ? each.variation >= kGeologyMaps : each.variation != map) continue;
      const Index first = objective_.first_coefficient(m);
      for (Index i = 0; i < each.loadings->rows(); ++i) {
        for (const auto& [column, loading] : (*each.loadings)[i]) {
          use(i, each.variation, first + column, loading);
        }
      }
    }
  }

  // A few conjugate-gradient iterations on B' H B + prior, with the loadings B and the information
  // H of one map. The loadings overlap, so the diagonal alone would not do.
  void solve_map(Index map, const Vector& right, Vector& result) const {
    Mask in_map = Mask::Zero(right.size());
    for (Index m = 0; m < count(objective_.modulations()); ++m) {
      const Modulation& each = objective_.modulations()[m];
      if (each.variation != map) continue;
      in_map.segment(objective_.first_coefficient(m), count(each.coefficients)) = 1;
    }
    const Mask scale = (in_map * free_ > 0).select(1 / diagonal_.array(), 0);
    Vector residual = right, direction = scale * right.array(), solution = 0 * right;
    const double first_energy = residual.dot(direction);
    double energy = first_energy;
    for (Index step = 0; step < kMaxMapIterations && energy > 1e-3 * first_energy; ++step) {
      Vector at_data = Vector::Zero(curvature_.geology_information.rows());
      for_each_entry(map,
                     [&](Index i, Index, Index p, double b) { at_data[i] += b * direction[p]; });
      at_data.array() *= curvature_.geology_information.col(map).array();
      Vector product = curvature_.diagonal.cwiseProduct(direction);
      for_each_entry(map, [&](Index i, Index, Index p, double b) { product[p] += b * at_data[i]; });
      const double length = energy / direction.dot(product);
      solution += length * direction;
      residual -= length * product;
      const Vector preconditioned = scale * residual.array();
      const double earlier = std::exchange(energy, residual.dot(preconditioned));
      direction = preconditioned + energy / earlier * direction;
    }
    for (Index p = 0; p < in_map.size(); ++p) {
      if (in_map[p] > 0) result[p] = solution[p];
    }
  }

  const Objective& objective_;
  const Curvature& curvature_;
  const Mask& free_;
  const Execution& execution_;
  Eigen::LDLT<Matrix> global_;
  Vector diagonal_;
};

// A step, and the fall of the gradient along it.
struct Secant {
  Vector step, change;
};

// The two-loop recursion of L-BFGS, over the free parameters.
Vector quasi_newton_step(const InverseCurvature& inverse, const std::deque<Secant>& history,
                         const Mask& free, Vector gradient) {
  std::vector<Secant> pairs;
  for (const Secant& each : history) {
    Secant masked{each.step.array() * free, each.change.array() * free};
    if (masked.step.dot(masked.change) > 0) pairs.push_back(std::move(masked));
  }
  std::vector<double> alphas(pairs.size());
  for (Index i = count(pairs) - 1; i >= 0; --i) {
    alphas[i] = pairs[i].step.dot(gradient) / pairs[i].step.dot(pairs[i].change);
    gradient -= alphas[i] * pairs[i].change;
  }
  Vector step = inverse(gradient);
  for (Index i = 0; i < count(pairs); ++i) {
    step += (alphas[i] - pairs[i].change.dot(step) / pairs[i].step.dot(pairs[i].change)) *
            pairs[i].step;
  }
  return step.cwiseMax(-kMaxLogStep).cwiseMin(kMaxLogStep);
}

Mask free_at(const std::vector<Parameter>& parameters, const Values& values,
             const Vector& gradient) {
  return Mask::NullaryExpr(count(values), [&](Index p) {
    const bool held = (values[p] <= parameters[p].low && gradient[p] <= 0) ||
                      (values[p] >= parameters[p].high && gradient[p] >= 0);
    return held ? 0.0 : 1.0;
  });
}

// A backtracking line search: the first of ever shorter steps that raises the objective. `slope` is
// the directional derivative along `step`.
std::optional<Evaluation> line_search(const Objective& objective, const Evaluation& from,
                                      const Vector& step, double slope, double tolerance,
                                      const Execution& execution) {
  double length = 1;
  for (Index trial = 0; trial < kMaxLineSearchTrials && length * slope > tolerance / 2; ++trial) {
    Values values = from.values();
    as_mutable_vector(values) += length * step;
    double shortening = 0.2;
    try {
      Evaluation next(objective, within_bounds(objective.parameters(), values), execution);
      const double gain = next.value() - from.value();
      if (gain > 0) return next;
      // The top of the parabola through both values.
      if (std::isfinite(gain)) shortening = std::max(slope / (slope - gain / length) / 2, 0.15);
    } catch (const ConvergenceError&) {  // the covariance is not positive definite there
    }
    length *= shortening;
  }
  return {};
}

}  // namespace

Maximum maximise(const Objective& objective, const Values& start, double tolerance, Index max_steps,
                 double to_beat, const Execution& execution) {
  const std::vector<Parameter>& parameters = objective.parameters();
  require(start.size() == parameters.size(), "each parameter needs one value");
  Evaluation current(objective, within_bounds(parameters, start), execution);
  Maximum result{{}, {current.value()}, false};
  Curvature curvature;
  Vector gradient = current.gradient(curvature, execution);
  std::deque<Secant> history;
  double travelled = 0, last_gain = kInfinity;
  while (count(result.trace) <= max_steps) {
    const Mask free = free_at(parameters, current.values(), gradient);
    const Vector free_gradient = gradient.array() * free;
    const InverseCurvature inverse(objective, curvature, free, free_gradient, execution);
    const Vector step = quasi_newton_step(inverse, history, free, free_gradient);
    const double slope = free_gradient.dot(step);
    if (slope > 0 && to_beat - current.value() > kMaxGapOverGain * std::max(slope / 2, last_gain))
      break;
    std::optional<Evaluation> next;
    // The first step must promise three times the tolerance, so that a restart from a maximum stays
    // there although it lacks the history.
    if (slope / 2 > (result.trace.size() == 1 ? 3 : 1) * tolerance) {
      next = line_search(objective, current, step, slope, tolerance, execution);
    }
    if (!next) {
      // The history may mislead, so unless the last gain was small, retry with the information
      // alone.
      if ((result.converged = history.empty() || (slope > 0 && last_gain < 3 * tolerance))) break;
      history.clear();
      continue;
    }
    const Vector moved = as_vector(next->values()) - as_vector(current.values());
    const double length = moved.head(objective.global_count()).lpNorm<Eigen::Infinity>();
    last_gain = next->value() - current.value();
    current = std::move(*next);
    result.trace.push_back(current.value());
    if ((travelled += length) > kInformationRefreshDistance)
      travelled = 0, curvature.information.resize(0, 0);
    const Vector earlier = std::exchange(gradient, current.gradient(curvature, execution));
    history.push_back({moved, earlier - gradient});
    if (static_cast<Index>(history.size()) > kSecantHistory) history.pop_front();
    if (length > 2 * kInformationRefreshDistance) history.clear();
  }
  result.values = current.values();
  return result;
}

}  // namespace aerograv
