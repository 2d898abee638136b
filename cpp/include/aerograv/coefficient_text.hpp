#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "aerograv/execution.hpp"
#include "aerograv/span.hpp"

namespace aerograv {

/// The rows `[gfc] n m C S [sigma_C sigma_S ...]` of a model file. Lines count from 0.
struct CoefficientRows {
  std::vector<std::int32_t> line, degree, order;
  std::vector<double> values;  // C, S, sigma_C and sigma_S of each row; NaN for absent sigmas
  /// Lines that start with another word, for the caller to interpret, and where each begins.
  std::vector<std::int64_t> other_line, other_offset;
  /// The first line that could not be read, or -1.
  std::int64_t bad_line = -1;
  std::string cause;
};

/// Reads numbers with E or D exponents, whatever the locale, to within two units in the last place.
CoefficientRows parse_coefficient_rows(std::string_view text, const Execution& execution);

}  // namespace aerograv
