#pragma once

#include "fitting/objective.hpp"
#include "likelihood/derivatives.hpp"

namespace aerograv {

/// An approximation of minus the objective's second derivatives, which is positive definite.
struct Curvature {
  /// The likelihood's information, which may be that of an earlier step nearby.
  Matrix information, geology_information;
  /// The block of the global parameters.
  Matrix global;
  /// For the modulations' coefficients, the diagonal terms that are not in `geology_information`.
  Vector diagonal;
};

/// The log-prior of all parameters, global ones and coefficients.
double log_prior(const Objective& objective, const Values& values);

/// The objective at some values.
class Evaluation {
 public:
  /// Throws ConvergenceError if a covariance matrix is not positive definite.
  Evaluation(const Objective& objective, Values values, const Execution& execution);

  const Values& values() const { return values_; }
  double value() const { return value_; }

  /// Also sets `curvature`. Its `information` is computed only if it is empty.
  Vector gradient(Curvature& curvature, const Execution& execution) const;

 private:
  void add_source_terms(const LikelihoodDerivatives& derivatives, Index modulation,
                        Index first_source, Vector& gradient, Curvature& curvature) const;
  void add_global_terms(const LikelihoodDerivatives& derivatives, Vector& gradient,
                        Curvature& curvature) const;

  const Objective* objective_;
  Values values_;
  DataModel model_;
  Innovations innovations_;
  double value_;
};

}  // namespace aerograv
