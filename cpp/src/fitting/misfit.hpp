#pragma once

#include "fitting/objective.hpp"

namespace aerograv {

/// What the data say against a model, for tests and for the nomination of its next change.
///
/// P is the inverse of the data's covariance, with the effects integrated out. A further column u
/// has the estimate u' P y / u' P u, with the variance 1 / u' P u.
class Misfit {
 public:
  /// The objective must outlive it.
  Misfit(const Objective& objective, const Values& values, const Execution& execution);
  ~Misfit();

  /// The objective, and its part without the priors.
  double value() const;
  double log_likelihood() const;
  /// The posterior means and covariance of the effects.
  Values effects() const;
  Values effect_covariance() const;
  /// P times a vector.
  Values weighted(Span<const double> values) const;
  /// The estimates of the noise and of the signal in each observation, from P y.
  std::pair<Values, Values> noise_and_signal(const Values& weights,
                                             const Execution& execution) const;
  /// U' P U, row-major.
  Values normal_matrix(const SparseRows& columns) const;

  /// For each source's field u: u' P y and u' P u, with the effects as they are.
  std::pair<Values, Values> source_scores(const SourceResponses& sources,
                                          const Execution& execution) const;

  /// Sums of the entries of P within each line, without the effects.
  struct AlongLines {
    /// Of each observation with itself and the next ones: `width` values.
    Values band;
    /// With itself and, twice, all later ones; with all; and with all, times their hours.
    Values onward, level, drift;
  };
  AlongLines along_lines(Index width) const;

  /// The log-likelihood's slopes, with kVariationCount values for each observation; and the
  /// information, with kGeologyMaps values. See LikelihoodSlopes.
  std::pair<Values, Values> scores(const Execution& execution) const;
  /// The degrees of freedom of what each Variation varies, in the same form; and those of the
  /// signal in each band, and then in the sectors.
  std::pair<Values, Values> freedom(const Execution& execution) const;

 private:
  struct Implementation;
  std::unique_ptr<const Implementation> implementation_;
};

}  // namespace aerograv
