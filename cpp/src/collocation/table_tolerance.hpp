#pragma once

#include "aerograv/covariance.hpp"

namespace aerograv {

/// An error of the covariance between sites that leaves matrices with this noise positive definite.
double table_tolerance(const Observations& observations, const Noise& noise);

}  // namespace aerograv
