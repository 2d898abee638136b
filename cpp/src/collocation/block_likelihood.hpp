#pragma once

#include "aerograv/likelihood.hpp"
#include "collocation/local.hpp"

namespace aerograv {

/// One block's part of a Likelihood. Terms that were not asked for stay empty.
struct BlockTerms {
  double value;
  Vector gradient;
  Matrix information;
  Vector weight, signal, leverage, withheld_error, withheld_variance;
  Matrix precision;
  std::vector<double> inverse;
};

/// The distances and heights within those blocks.
TableDomain domain_of(const Observations& observations, const std::vector<Block>& blocks);

/// The covariances and their derivatives, ready for any block of the observations.
class BlockLikelihood {
 public:
  BlockLikelihood(const Spectrum& spectrum,
                  const std::vector<std::vector<double>>& spectrum_derivatives,
                  const Observations& observations, Noise noise,
                  std::vector<Noise> noise_derivatives, const TableDomain& domain,
                  const Execution& execution);

  /// `by_member` asks for the terms of each member too.
  BlockTerms of(const LocalSet& set, Span<const double> values, bool by_member,
                bool with_inverse = false) const;

 private:
  void add_member_terms(const LocalSet& set, const Matrix& inverse, BlockTerms& terms) const;

  const Observations& observations_;
  Noise noise_;
  std::vector<Noise> noise_derivatives_;
  Index spectrum_parameters_;
  Kernel kernel_;
};

}  // namespace aerograv
