#include "fitting/parameters.hpp"

#include <algorithm>
#include <cmath>

namespace aerograv {

Parameter Parameter::fixed(double value) {
  return {std::log(value), std::log(value), std::log(value)};
}

Parameter Parameter::around(double start, double low, double high, double prior_std) {
  const double centre = std::log(std::min(std::max(start, low), high));
  return {centre, std::log(low), std::log(std::max(low, high)), centre, prior_std};
}

void LogDensity::add_normal(Index i, double offset, double precision) {
  value -= precision * offset * offset / 2;
  gradient[i] -= precision * offset;
  curvature_at(i, i) += precision;
}

Values starts_of(const std::vector<Parameter>& parameters) {
  Values values;
  for (const Parameter& each : parameters) values.push_back(each.start);
  return values;
}

Values within_bounds(const std::vector<Parameter>& parameters, Values values) {
  for (Index i = 0; i < count(values); ++i) {
    values[i] = std::clamp(values[i], parameters[i].low, parameters[i].high);
  }
  return values;
}

}  // namespace aerograv
