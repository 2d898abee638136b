#include "fitting/posterior_means.hpp"

#include <Eigen/Cholesky>

#include "fitting/evaluation.hpp"
#include "parallel.hpp"

namespace aerograv {
namespace {

// The steps of the trapezoidal rule in each integral.
constexpr int kIntegralSteps = 15;
// The upper limit of each integral, in posterior standard deviations from the maximum.
constexpr double kMaxShiftInSigmas = 4.5;
// A cap on that limit, in the logarithm of the variance. Larger variances are left out of the mean.
constexpr double kMaxLogShift = 8;

}  // namespace

// Each mean is a one-dimensional integral, along the line on which the other parameters take their
// conditional means. The likelihood is taken as normal in the variances themselves: data that only
// bound a variance from above then let it fall freely, which a normal law in its logarithm would
// not. The priors are exact.
//
// Only the side above the maximum is used, and mirrored. The priors have long lower tails so that
// data can take a variance to nothing, and those tails must not narrow an error bar where there are
// no data.
Values log_mean_ratios(const Objective& objective, const Values& maximum,
                       const std::vector<bool>& is_variance, const Execution& execution) {
  const Index size = objective.global_count();
  const std::vector<Parameter>& parameters = objective.parameters();
  require(count(is_variance) <= size && maximum.size() == parameters.size(),
          "each parameter needs one value");
  Curvature curvature;
  Evaluation(objective, maximum, execution).gradient(curvature, execution);
  const LogDensity prior = objective.global_prior(maximum);
  const Matrix information = curvature.global - Matrix::Map(prior.curvature.data(), size, size);
  const Vector free = Vector::NullaryExpr(size, [&](Index p) {
    return maximum[p] > parameters[p].low && maximum[p] < parameters[p].high ? 1.0 : 0.0;
  });
  Matrix precision = free.asDiagonal() * curvature.global * free.asDiagonal();
  precision.diagonal().array() += 1 - free.array();
  const Matrix covariance = precision.ldlt().solve(Matrix::Identity(size, size));

  Values ratios(is_variance.size());
  parallel_for(portion(execution, 1, 0, 1), count(ratios), [&](Index p, int) {
    if (!is_variance[p] || free[p] == 0 || !(covariance(p, p) > 0)) return;
    const double reach = std::min(kMaxShiftInSigmas * std::sqrt(covariance(p, p)), kMaxLogShift);
    double total = 0, moment = 0;
    for (int step = 0; step <= kIntegralSteps; ++step) {
      const double shift = reach * step / kIntegralSteps;
      const Vector moved = shift / covariance(p, p) * covariance.col(p);
      Values values = maximum;
      as_mutable_vector(values).head(size) += moved;
      const Vector change = Vector::NullaryExpr(size, [&](Index q) {
        return q >= count(is_variance) || !is_variance[q] ? moved[q] : std::expm1(moved[q]);
      });
      // At the maximum, the likelihood's gradient is minus the prior's.
      const double density =
          std::exp(objective.global_prior(values).value - prior.value -
                   moved.dot(as_vector(prior.gradient)) - change.dot(information * change) / 2);
      const double weight = step ? density : density / 2;
      total += weight, moment += weight * std::cosh(shift);
    }
    if (std::isfinite(moment / total)) ratios[p] = std::log(moment / total);
  });
  return ratios;
}

}  // namespace aerograv
