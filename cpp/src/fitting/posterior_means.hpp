#pragma once

#include "fitting/objective.hpp"

namespace aerograv {

/// For each global parameter that is the logarithm of a variance: the logarithm of that variance's
/// posterior mean over its value at the maximum. The others get 0.
///
/// The mean square error of a linear prediction is linear in the covariances. So its mean over
/// their posterior is its value at their posterior means, and that is how error bars allow for
/// them.
Values log_mean_ratios(const Objective& objective, const Values& maximum,
                       const std::vector<bool>& is_variance, const Execution& execution);

}  // namespace aerograv
