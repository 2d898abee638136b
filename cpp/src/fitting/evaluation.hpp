#pragma once

#include "fitting/objective.hpp"
#include "likelihood/slopes.hpp"

namespace aerograv {

/// An approximation of minus the objective's second derivatives, which is positive definite.
struct Curvature {
  /// The likelihood's information, which may be that of an earlier step nearby.
  Matrix information, geology_information;
  /// Of the global parameters; and for the coefficients, what is not in `geology_information`.
  Matrix global;
  Vector diagonal;
};

/// That of all the parameters.
double log_prior(const Objective& objective, const Values& values);

/// The objective at some values.
class Evaluation {
 public:
  /// Throws ConvergenceError where a covariance matrix has no factor.
  Evaluation(const Objective& objective, Values values, const Execution& execution);

  const Values& values() const { return values_; }
  double value() const { return value_; }

  /// Also sets the curvature. Its information is computed if it is empty, and else kept.
  Vector gradient(Curvature& curvature, const Execution& execution) const;

 private:
  void add_source_terms(const LikelihoodSlopes& slopes, Index modulation, Index first_source,
                        Vector& gradient, Curvature& curvature) const;
  void add_global_terms(const LikelihoodSlopes& slopes, Vector& gradient,
                        Curvature& curvature) const;

  const Objective* objective_;
  Values values_;
  DataModel model_;
  Innovations innovations_;
  double value_;
};

}  // namespace aerograv
