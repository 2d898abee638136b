#pragma once

#include "aerograv/terrain.hpp"

namespace aerograv {

/// Newton's constant G, in m^3 kg^-1 s^-2.
constexpr double kGravitationalConstant = 6.6743e-11;

/// The gravity of prism_effect alone, at a third of the cost.
double prism_attraction(const Prism& prism);

}  // namespace aerograv
