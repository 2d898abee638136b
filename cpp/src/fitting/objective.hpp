#pragma once

#include "fitting/banded_signal.hpp"
#include "fitting/fit_data.hpp"

// The objective of a fit is J = ln p(y | parameters) + ln p(parameters), with the linear effects
// integrated out. Whoever compares different sets of faults adds their prior probabilities.

namespace aerograv {

/// Effects that are linear in the data. Each is a column with a normal prior about zero.
struct Effects {
  SparseRows::Triplets columns;
  /// For each column, which of the `variances` it has.
  std::vector<Index> family;
  std::vector<Parameter> variances;
};

/// A Variation as the loadings times coefficients; for a variance, times their exponentials.
struct Modulation {
  Variation variation;
  std::shared_ptr<const SparseRows> loadings;
  std::vector<Parameter> coefficients;
  /// The degrees of freedom of their priors, which are Student's distributions.
  double tail = kInfinity;
  /// For kSourceVariance, the sources that the rows of the loadings stand for.
  std::shared_ptr<const SourceResponses> sources = {};

  bool is_variance() const { return variation >= kAddedVariance; }
};

/// Where each line's bias and drift go. They last a whole line, and are best seen as columns; but
/// the time goes with the cube of their number.
enum class LineErrors { kColumnsIfFew, kLeftOut };

class Objective {
 public:
  /// The objects behind the references must outlive it.
  Objective(const FitData& data, const SignalModel& signal, const BandedSignal& banded,
            const NoiseModel& noise, const Effects& effects, std::vector<Modulation> modulations,
            LineErrors line_errors = LineErrors::kColumnsIfFew);

  /// The signal's, the noise's, the effects' variances, and then each modulation's.
  const std::vector<Parameter>& parameters() const { return parameters_; }
  /// The number of those before the modulations'.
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
  std::vector<NoiseSlopes> noise_slopes(const Values& values) const;
  /// That of the global parameters.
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
