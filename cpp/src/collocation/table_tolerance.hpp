#pragma once

#include "aerograv/covariance.hpp"

namespace aerograv {

/// The error allowed in tabulated covariances between sites, small enough that C + N stays positive
/// definite with this noise.
double table_tolerance(const Observations& observations, const Noise& noise);

}  // namespace aerograv
