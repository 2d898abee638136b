#pragma once

#include "aerograv/terrain.hpp"

namespace aerograv {

constexpr double kGravitationalConstant = 6.6743e-11;

/// The effect of a prism from some five widths away: a mass line, with the second-order term of
/// the cross-section in the attraction.
MassEffect mass_line_effect(const Prism& prism, bool with_potential = true);

/// The gravity of prism_effect alone, at a third of the cost.
double prism_attraction(const Prism& prism);

}  // namespace aerograv
