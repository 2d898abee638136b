#include "fitting/evaluation.hpp"

#include "numerics/sequences.hpp"
#include "parallel.hpp"

namespace aerograv {
namespace {

// Of a parameter, for the central differences of the bands' factors.
constexpr double kFactorNudge = 1e-4;

// Student's density of a coefficient, or the normal one.
struct CoefficientPrior {
  CoefficientPrior(const Parameter& parameter, double tail, double value) {
    const double offset = value - parameter.centre, variance = parameter.spread * parameter.spread;
    const double square = offset * offset / variance;
    const bool normal = std::isinf(tail);
    log_density = normal ? -square / 2 : -(tail + 1) / 2 * std::log1p(square / tail);
    curvature = (normal ? 1 : (tail + 1) / (tail + square)) / variance;
    slope = -curvature * offset;
  }

  /// The curvature is that of the parabola about the centre which touches the density.
  double log_density, slope, curvature;
};

}  // namespace

double log_prior(const Objective& objective, const Values& values) {
  double sum = objective.global_prior(values).value;
  Index p = objective.global_count();
  for (const Modulation& each : objective.modulations()) {
    for (const Parameter& coefficient : each.coefficients) {
      sum += CoefficientPrior(coefficient, each.tail, values[p++]).log_density;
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
  const LikelihoodSlopes slopes(model_, innovations_, objective.noise_slopes(values_),
                                objective.data().averaging.samples, true, with_information,
                                execution);
  if (with_information) {
    curvature.information = slopes.information;
    curvature.geology_information = slopes.geology_information;
  }
  Vector gradient = Vector::Zero(count(values_));
  curvature.diagonal = gradient;
  add_global_terms(slopes, gradient, curvature);

  for (Index m = 0, first_source = 0; m < count(objective.modulations()); ++m) {
    const Modulation& each = objective.modulations()[m];
    const Index first = objective.first_coefficient(m);
    if (each.sources) {
      add_source_terms(slopes, m, first_source, gradient, curvature);
      first_source += each.sources->size();
    }
    for (Index i = 0; !each.sources && i < each.loadings->rows(); ++i) {
      for (const auto& [column, loading] : (*each.loadings)[i]) {
        const double slope = loading * (each.is_variance() ? std::exp(values_[first + column]) : 1);
        gradient[first + column] += slope * slopes.by_variation(i, each.variation);
        // A variance that is all of an observation's has the information 1/2.
        const double share = each.is_variance() ? slope * slopes.precision[i] : slope;
        if (each.variation >= kGeologyMaps) curvature.diagonal[first + column] += share * share / 2;
      }
    }
    for (Index p = first; p < first + count(each.coefficients); ++p) {
      const CoefficientPrior prior(objective.parameters()[p], each.tail, values_[p]);
      // The observed information exceeds the expected by the gradient, for a variance's logarithm.
      if (each.variation >= kGeologyMaps) curvature.diagonal[p] += std::max(gradient[p], 0.0);
      curvature.diagonal[p] += prior.curvature;
      gradient[p] += prior.slope;
    }
  }
  return gradient;
}

void Evaluation::add_source_terms(const LikelihoodSlopes& slopes, Index modulation,
                                  Index first_source, Vector& gradient,
                                  Curvature& curvature) const {
  const SparseRows& loadings = *objective_->modulations()[modulation].loadings;
  const Index first = objective_->first_coefficient(modulation);
  Vector freedom = Vector::Zero(loadings.columns());
  for (Index u = first_source; u < first_source + loadings.rows(); ++u) {
    for (const auto& [column, loading] : loadings[u - first_source]) {
      const double share = loading * std::exp(values_[first + column]) / model_.source_variance[u];
      gradient[first + column] += share * slopes.by_source[u];
      freedom[column] += share * slopes.source_freedom[u];
    }
  }
  // Each value that the data resolve in full has the information 1/2, and the others less.
  curvature.diagonal.segment(first, freedom.size()).array() +=
      freedom.array().square() / (1 + freedom.array()) / 2;
}

void Evaluation::add_global_terms(const LikelihoodSlopes& slopes, Vector& gradient,
                                  Curvature& curvature) const {
  const Objective& objective = *objective_;
  const BandedSignal& banded = objective.banded();
  const Index size = objective.global_count(), of_signal = count(objective.signal().parameters());
  // The derivatives of the likelihood's own variables by the parameters.
  Matrix chain = Matrix::Zero(slopes.gradient.size(), size);
  const Values of_sectors = banded.sector_slopes(banded.factors(objective.signal(), values_));
  Values nudged(values_.begin(), values_.begin() + of_signal);
  for (Index p = 0; p < of_signal; ++p) {
    nudged[p] = values_[p] + kFactorNudge;
    const Values higher = banded.factors(objective.signal(), nudged);
    nudged[p] = values_[p] - kFactorNudge;
    const Values lower = banded.factors(objective.signal(), nudged);
    nudged[p] = values_[p];
    for (Index b = 0; b < count(higher); ++b) {
      chain(b, p) = std::log(higher[b] / lower[b]) / (2 * kFactorNudge);
      chain(LikelihoodSlopes::kSectorWeight, p) += of_sectors[b] * chain(b, p);
    }
  }
  const Index of_noise = slopes.gradient.size() - LikelihoodSlopes::kFirstOfNoise;
  chain.block(LikelihoodSlopes::kFirstOfNoise, of_signal, of_noise, of_noise).setIdentity();
  auto own = gradient.head(size);
  own = chain.transpose() * slopes.gradient;
  curvature.global = chain.transpose() * curvature.information * chain;

  for (Index column = 0; column < innovations_.effects().size(); ++column) {
    const Index p = objective.variance_of_column()[column];
    const double variance = std::exp(values_[p]), effect = innovations_.effects()[column];
    const double resolved = 1 - slopes.effect_variance[column] / variance;
    own[p] += (effect * effect / variance - resolved) / 2;
    curvature.global(p, p) += resolved * std::max(resolved, effect * effect / variance) / 2;
  }
  // A variance on its way to zero has a curvature that the information leaves out.
  curvature.global.diagonal().array() += (-own.array()).max(0.02).min(2.0);
  const LogDensity prior = objective.global_prior(values_);
  own += as_vector(prior.gradient);
  curvature.global += Matrix::Map(prior.curvature.data(), size, size);
}

}  // namespace aerograv
