#pragma once

#include "fitting/objective.hpp"

namespace aerograv {

/// The statistics of the residuals under one model, for tests and for proposing its next change.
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
    /// P(i, i + m) for m from 0 to `width` - 1, for each observation i.
    Values band;
    /// P(i, i) plus twice the sum of P(i, j) over j > i. Summed from i to the line's end, it gives
    /// u' P u for a step at i.
    Values onward;
    /// The sum of P(i, j) over all j of the line.
    Values level;
    /// The sum of P(i, j) times the hours of j.
    Values drift;
  };
  AlongLines along_lines(Index width) const;

  /// For each observation: kVariationCount derivatives of the log-likelihood, and kGeologyMaps
  /// values of the information. See LikelihoodDerivatives.
  std::pair<Values, Values> scores(const Execution& execution) const;
  /// The degrees of freedom of the part that each Variation scales, kVariationCount for each
  /// observation; and those of the signal in each band, followed by that of the sectors.
  std::pair<Values, Values> freedom(const Execution& execution) const;

 private:
  struct Implementation;
  std::unique_ptr<const Implementation> implementation_;
};

}  // namespace aerograv
