#include "fitting/evaluation.hpp"

#include "numerics/sequences.hpp"
#include "parallel.hpp"

namespace aerograv {
namespace {

// The step in a parameter for the central differences of the bands' factors.
constexpr double kFactorDifferenceStep = 1e-4;

// Student's density of a coefficient, or the normal one.
struct CoefficientPrior {
  CoefficientPrior(const Parameter& parameter, double prior_freedom, double value) {
    const double offset = value - parameter.prior_mean,
                 variance = parameter.prior_std * parameter.prior_std;
    const double square = offset * offset / variance;
    const bool normal = std::isinf(prior_freedom);
    log_density =
        normal ? -square / 2 : -(prior_freedom + 1) / 2 * std::log1p(square / prior_freedom);
    curvature = (normal ? 1 : (prior_freedom + 1) / (prior_freedom + square)) / variance;
    derivative = -curvature * offset;
  }

  // The curvature is that of the parabola about the centre which touches the density.
  double log_density, derivative, curvature;
};

}  // namespace

double log_prior(const Objective& objective, const Values& values) {
  double sum = objective.global_prior(values).value;
  Index p = objective.global_count();
  for (const Modulation& each : objective.modulations()) {
    for (const Parameter& coefficient : each.coefficients) {
      sum += CoefficientPrior(coefficient, each.prior_freedom, values[p++]).log_density;
    }
  }
  return sum;
}

Evaluation::Evaluation(const Objective& objective, Values values, const Execution& execution)
    : objective_(&objective),
      values_(std::move(values)),
      model_(objective.model_at(values_)),
      innovations_(model_, false, execution),
      value_(innovations_.log_likelihood() + log_prior(objective, values_)) {}

Vector Evaluation::gradient(Curvature& curvature, const Execution& execution) const {
  const Objective& objective = *objective_;
  const bool with_information = curvature.information.size() == 0;
  const LikelihoodDerivatives derivatives(
      model_, innovations_, objective.noise_derivatives(values_),
      objective.data().averaging.samples, true, with_information, execution);
  if (with_information) {
    curvature.information = derivatives.information;
    curvature.geology_information = derivatives.geology_information;
  }
  Vector gradient = Vector::Zero(count(values_));
  curvature.diagonal = gradient;
  add_global_terms(derivatives, gradient, curvature);

  for (Index m = 0, first_source = 0; m < count(objective.modulations()); ++m) {
    const Modulation& each = objective.modulations()[m];
    const Index first = objective.first_coefficient(m);
    if (each.sources) {
      add_source_terms(derivatives, m, first_source, gradient, curvature);
      first_source += each.sources->size();
    }
    for (Index i = 0; !each.sources && i < each.loadings->rows(); ++i) {
      for (const auto& [column, loading] : (*each.loadings)[i]) {
        const double derivative =
            loading * (each.is_variance() ? std::exp(values_[first + column]) : 1);
        gradient[first + column] += derivative * derivatives.by_variation(i, each.variation);
        // A variance that is all of an observation's has the information 1/2.
        const double share =
            each.is_variance() ? derivative * derivatives.precision[i] : derivative;
        if (each.variation >= kGeologyMaps) curvature.diagonal[first + column] += share * share / 2;
      }
    }
    for (Index p = first; p < first + count(each.coefficients); ++p) {
      const CoefficientPrior prior(objective.parameters()[p], each.prior_freedom, values_[p]);
      // The observed information exceeds the expected by the gradient, for a variance's logarithm.
      if (each.variation >= kGeologyMaps) curvature.diagonal[p] += std::max(gradient[p], 0.0);
      curvature.diagonal[p] += prior.curvature;
      gradient[p] += prior.derivative;
    }
  }
  return gradient;
}

void Evaluation::add_source_terms(const LikelihoodDerivatives& derivatives, Index modulation,
                                  Index first_source, Vector& gradient,
                                  Curvature& curvature) const {
  const SparseRows& loadings = *objective_->modulations()[modulation].loadings;
  const Index first = objective_->first_coefficient(modulation);
  Vector freedom = Vector::Zero(loadings.columns());
  for (Index u = first_source; u < first_source + loadings.rows(); ++u) {
    for (const auto& [column, loading] : loadings[u - first_source]) {
      const double share = loading * std::exp(values_[first + column]) / model_.source_variance[u];
      gradient[first + column] += share * derivatives.by_source[u];
      freedom[column] += share * derivatives.source_freedom[u];
    }
  }
  // Each value that the data resolve in full has the information 1/2, and the others less.
  curvature.diagonal.segment(first, freedom.size()).array() +=
      freedom.array().square() / (1 + freedom.array()) / 2;
}

void Evaluation::add_global_terms(const LikelihoodDerivatives& derivatives, Vector& gradient,
                                  Curvature& curvature) const {
  const Objective& objective = *objective_;
  const BandedSignal& banded = objective.banded();
  const Index size = objective.global_count(), of_signal = count(objective.signal().parameters());
  // The derivatives of the variables of LikelihoodDerivatives by the global parameters.
  Matrix jacobian = Matrix::Zero(derivatives.gradient.size(), size);
  const Values of_sectors = banded.sector_derivatives(banded.factors(objective.signal(), values_));
  Values shifted(values_.begin(), values_.begin() + of_signal);
  for (Index p = 0; p < of_signal; ++p) {
    shifted[p] = values_[p] + kFactorDifferenceStep;
    const Values higher = banded.factors(objective.signal(), shifted);
    shifted[p] = values_[p] - kFactorDifferenceStep;
    const Values lower = banded.factors(objective.signal(), shifted);
    shifted[p] = values_[p];
    for (Index b = 0; b < count(higher); ++b) {
      jacobian(b, p) = std::log(higher[b] / lower[b]) / (2 * kFactorDifferenceStep);
      jacobian(LikelihoodDerivatives::kSectorWeight, p) += of_sectors[b] * jacobian(b, p);
    }
  }
  const Index of_noise = derivatives.gradient.size() - LikelihoodDerivatives::kFirstNoiseParameter;
  jacobian.block(LikelihoodDerivatives::kFirstNoiseParameter, of_signal, of_noise, of_noise)
      .setIdentity();
  auto global_gradient = gradient.head(size);
  global_gradient = jacobian.transpose() * derivatives.gradient;
  curvature.global = jacobian.transpose() * curvature.information * jacobian;

  for (Index column = 0; column < innovations_.effects().size(); ++column) {
    const Index p = objective.variance_of_column()[column];
    const double variance = std::exp(values_[p]), effect = innovations_.effects()[column];
    const double resolved = 1 - derivatives.effect_variance[column] / variance;
    global_gradient[p] += (effect * effect / variance - resolved) / 2;
    curvature.global(p, p) += resolved * std::max(resolved, effect * effect / variance) / 2;
  }
  // A variance on its way to zero has a curvature that the information leaves out.
  curvature.global.diagonal().array() += (-global_gradient.array()).max(0.02).min(2.0);
  const LogDensity prior = objective.global_prior(values_);
  global_gradient += as_vector(prior.gradient);
  curvature.global += Matrix::Map(prior.curvature.data(), size, size);
}

}  // namespace aerograv
