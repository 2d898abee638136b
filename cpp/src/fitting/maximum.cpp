#include "fitting/maximum.hpp"

#include <Eigen/Cholesky>
#include <deque>
#include <optional>
#include <utility>

#include "fitting/evaluation.hpp"
#include "parallel.hpp"

// The steps are those of L-BFGS, with the information in place of its first guess at the curvature.
// The information alone lacks the ties between the geology and the global parameters.

namespace aerograv {
namespace {

// In a parameter's logarithm. Longer steps overshoot, and shorter ones take more of them; the
// maximum is the same.
constexpr double kLargestStep = 2.5;
// After a step of this length the curvature is no longer what it was.
constexpr double kFarStep = 0.7;
constexpr Index kRememberedSteps = 8, kShorterTrials = 5, kMapIterations = 10;
// A rival is given up when the gap to close is this many times what the next steps promise.
constexpr double kOutOfReach = 20;

using Mask = Eigen::ArrayXd;

// The inverse of the curvature, for the parameters that are not held at a bound.
class InverseCurvature {
 public:
  InverseCurvature(const Objective& objective, const Curvature& curvature, const Mask& free,
                   const Vector& gradient, const Execution& execution)
      : objective_(objective), curvature_(curvature), free_(free), execution_(execution) {
    const Index size = objective.global_count();
    const Vector own = free.head(size);
    const Matrix global = own.asDiagonal() * curvature.global * own.asDiagonal();
    // Parameters that would move too far are damped one by one.
    Vector damping = (1.001 - own.array()).matrix();
    for (int attempt = 0; attempt < 30; ++attempt) {
      global_.compute(global + Matrix(damping.asDiagonal()));
      const Eigen::ArrayXd step = global_.solve(gradient.head(size)).array().abs();
      if (size == 0 || step.maxCoeff() <= kLargestStep) break;
      damping = (step > kLargestStep).select(2 * damping + 0.02 * global.diagonal(), damping);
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

  // Some conjugate gradients on B' H B + prior, since the loadings B of a map overlap.
  void solve_map(Index map, const Vector& right, Vector& result) const {
    Mask own = Mask::Zero(right.size());
    for (Index m = 0; m < count(objective_.modulations()); ++m) {
      const Modulation& each = objective_.modulations()[m];
      if (each.variation != map) continue;
      own.segment(objective_.first_coefficient(m), count(each.coefficients)) = 1;
    }
    const Mask scale = (own * free_ > 0).select(1 / diagonal_.array(), 0);
    Vector residual = right, direction = scale * right.array(), solution = 0 * right;
    const double first_energy = residual.dot(direction);
    double energy = first_energy;
    for (Index step = 0; step < kMapIterations && energy > 1e-3 * first_energy; ++step) {
      Vector at_data = Vector::Zero(curvature_.geology_information.rows());
      for_each_entry(map,
                     [&](Index i, Index, Index p, double b) { at_data[i] += b * direction[p]; });
      at_data.array() *= curvature_.geology_information.col(map).array();
      Vector image = curvature_.diagonal.cwiseProduct(direction);
      for_each_entry(map, [&](Index i, Index, Index p, double b) { image[p] += b * at_data[i]; });
      const double length = energy / direction.dot(image);
      solution += length * direction;
      residual -= length * image;
      const Vector corrected = scale * residual.array();
      const double earlier = std::exchange(energy, residual.dot(corrected));
      direction = corrected + energy / earlier * direction;
    }
    for (Index p = 0; p < own.size(); ++p) {
      if (own[p] > 0) result[p] = solution[p];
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

Vector quasi_newton_step(const InverseCurvature& inverse, const std::deque<Secant>& history,
                         const Mask& free, Vector gradient) {
  std::vector<Secant> own;
  for (const Secant& each : history) {
    Secant masked{each.step.array() * free, each.change.array() * free};
    if (masked.step.dot(masked.change) > 0) own.push_back(std::move(masked));
  }
  std::vector<double> shares(own.size());
  for (Index i = count(own) - 1; i >= 0; --i) {
    shares[i] = own[i].step.dot(gradient) / own[i].step.dot(own[i].change);
    gradient -= shares[i] * own[i].change;
  }
  Vector step = inverse(gradient);
  for (Index i = 0; i < count(own); ++i) {
    step += (shares[i] - own[i].change.dot(step) / own[i].step.dot(own[i].change)) * own[i].step;
  }
  return step.cwiseMax(-kLargestStep).cwiseMin(kLargestStep);
}

Mask free_at(const std::vector<Parameter>& parameters, const Values& values,
             const Vector& gradient) {
  return Mask::NullaryExpr(count(values), [&](Index p) {
    const bool held = (values[p] <= parameters[p].low && gradient[p] <= 0) ||
                      (values[p] >= parameters[p].high && gradient[p] >= 0);
    return held ? 0.0 : 1.0;
  });
}

// The first of ever shorter steps that raises the objective.
std::optional<Evaluation> higher_along(const Objective& objective, const Evaluation& from,
                                       const Vector& step, double slope, double tolerance,
                                       const Execution& execution) {
  double length = 1;
  for (Index trial = 0; trial < kShorterTrials && length * slope > tolerance / 2; ++trial) {
    Values values = from.values();
    as_mutable_vector(values) += length * step;
    double shortening = 0.2;
    try {
      Evaluation next(objective, within_bounds(objective.parameters(), values), execution);
      const double gain = next.value() - from.value();
      if (gain > 0) return next;
      // The top of the parabola through both values.
      if (std::isfinite(gain)) shortening = std::max(slope / (slope - gain / length) / 2, 0.15);
    } catch (const ConvergenceError&) {  // too little noise there
    }
    length *= shortening;
  }
  return {};
}

}  // namespace

Maximum maximise(const Objective& objective, const Values& start, double tolerance,
                 Index most_steps, double to_beat, const Execution& execution) {
  const std::vector<Parameter>& parameters = objective.parameters();
  require(start.size() == parameters.size(), "each parameter needs one value");
  Evaluation current(objective, within_bounds(parameters, start), execution);
  Maximum result{{}, {current.value()}, false};
  Curvature curvature;
  Vector gradient = current.gradient(curvature, execution);
  std::deque<Secant> history;
  double travelled = 0, last_gain = kInfinity;
  while (count(result.trace) <= most_steps) {
    const Mask free = free_at(parameters, current.values(), gradient);
    const Vector uphill = gradient.array() * free;
    const InverseCurvature inverse(objective, curvature, free, uphill, execution);
    const Vector step = quasi_newton_step(inverse, history, free, uphill);
    const double slope = uphill.dot(step);
    if (slope > 0 && to_beat - current.value() > kOutOfReach * std::max(slope / 2, last_gain))
      break;
    std::optional<Evaluation> next;
    // A restart from a maximum is to stay there, though it lacks the remembered steps.
    if (slope / 2 > (result.trace.size() == 1 ? 3 : 1) * tolerance) {
      next = higher_along(objective, current, step, slope, tolerance, execution);
    }
    if (!next) {
      // The remembered steps may mislead, so the information alone has the last word.
      if ((result.converged = history.empty() || (slope > 0 && last_gain < 3 * tolerance))) break;
      history.clear();
      continue;
    }
    const Vector moved = as_vector(next->values()) - as_vector(current.values());
    const double length = moved.head(objective.global_count()).lpNorm<Eigen::Infinity>();
    last_gain = next->value() - current.value();
    current = std::move(*next);
    result.trace.push_back(current.value());
    if ((travelled += length) > kFarStep) travelled = 0, curvature.information.resize(0, 0);
    const Vector earlier = std::exchange(gradient, current.gradient(curvature, execution));
    history.push_back({moved, earlier - gradient});
    if (static_cast<Index>(history.size()) > kRememberedSteps) history.pop_front();
    if (length > 2 * kFarStep) history.clear();
  }
  result.values = current.values();
  return result;
}

}  // namespace aerograv
