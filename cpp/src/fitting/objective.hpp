#pragma once

#include "fitting/banded_signal.hpp"
#include "fitting/fit_data.hpp"

// The objective of a fit is J = ln p(y | parameters) + ln p(parameters), with the linear effects
// integrated out. A caller that compares sets of faults adds their prior probabilities.

namespace aerograv {

/// Effects that are linear in the data. Each is a column with a normal prior about zero.
struct Effects {
  SparseRows::Triplets columns;
  /// For each column, the index of its prior variance in `variances`.
  std::vector<Index> family;
  std::vector<Parameter> variances;
};

/// A linear model of one Variation: its values are `loadings` times the coefficients, or, for a
/// variance, times the coefficients' exponentials.
struct Modulation {
  Variation variation;
  std::shared_ptr<const SparseRows> loadings;
  std::vector<Parameter> coefficients;
  /// The degrees of freedom of the coefficients' priors, which are Student's distributions.
  double prior_freedom = kInfinity;
  /// For kSourceVariance, the sources that the rows of the loadings stand for.
  std::shared_ptr<const SourceResponses> sources = {};

  bool is_variance() const { return variation >= kAddedVariance; }
};

/// How each line's bias and drift enter. They last a whole line, which no conditioning set spans,
/// so they are best taken as effects. The time grows with the cube of their number, so
/// kColumnsIfFew leaves them in the noise's covariance if there are many lines.
enum class LineErrors { kColumnsIfFew, kLeftOut };

/// The objective J for one set of effects and modulations.
class Objective {
 public:
  /// The objects behind the references must outlive it.
  Objective(const FitData& data, const SignalModel& signal, const BandedSignal& banded,
            const NoiseModel& noise, const Effects& effects, std::vector<Modulation> modulations,
            LineErrors line_errors = LineErrors::kColumnsIfFew);

  /// In order: the signal's parameters, the noise's, the effects' variances, and then the
  /// coefficients of each modulation.
  const std::vector<Parameter>& parameters() const { return parameters_; }
  /// The number of global parameters, which are all but the modulations' coefficients.
  Index global_count() const { return first_coefficient_.front(); }

  const FitData& data() const { return data_; }
  const SignalModel& signal() const { return signal_; }
  const BandedSignal& banded() const { return banded_; }
  const std::vector<Modulation>& modulations() const { return modulations_; }
  Index first_coefficient(Index modulation) const { return first_coefficient_[modulation]; }
  /// For each column, the parameter that is its variance. The caller's columns come first.
  const std::vector<Index>& variance_of_column() const { return variance_of_column_; }
  const SparseRows& columns() const { return columns_; }
  /// A bit for each Term of the noise that is in its covariance, and not among the columns.
  unsigned noise_terms() const { return terms_; }

  DataModel model_at(const Values& values) const;
  std::vector<NoiseDerivatives> noise_derivatives(const Values& values) const;
  /// The log-prior of the global parameters.
  LogDensity global_prior(const Values& values) const;

 private:
  Span<const double> noise_values(const Values& values) const;
  void add_line_columns(Term term, SparseRows::Triplets& columns);

  const FitData& data_;
  const SignalModel& signal_;
  const BandedSignal& banded_;
  const NoiseModel& noise_;
  std::vector<Modulation> modulations_;
  std::vector<Parameter> parameters_;
  std::vector<Index> first_coefficient_, variance_of_column_;
  SparseRows columns_;
  unsigned terms_ = ~0u;
};

}  // namespace aerograv
