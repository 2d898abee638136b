#pragma once

#include "fitting/misfit.hpp"

namespace aerograv {

/// Cross-validation: segments of lines and single stations from all over each data set, each
/// predicted from all the other data.
struct Withheld {
  Withheld(const FitData& data, Index data_sets, const Misfit& misfit);

  std::vector<Index> observations;
  /// For each withheld observation: its value minus its prediction, and the variance of that
  /// difference.
  Values error, variance;
};

}  // namespace aerograv
