#pragma once

#include <cstdint>
#include <limits>
#include <memory>
#include <vector>

#include "aerograv/execution.hpp"
#include "aerograv/span.hpp"

namespace aerograv {

/// Downward attraction in m/s^2 and potential in m^2/s^2.
struct MassEffect {
  double gravity = 0, potential = 0;

  void add(const MassEffect& other, double weight) {
    gravity += weight * other.gravity;
    potential += weight * other.potential;
  }
};

/// Attraction to the north and east in m/s^2, and the vertical gradient in 1/s^2: how fast the
/// downward attraction grows downwards. Inside the masses the gradient is that of the outer field,
/// -(Vxx + Vyy), which does not jump at a level surface.
struct MassSlopes {
  double north = 0, east = 0, gradient = 0;
  /// The rest of the tensor in 1/s^2, with the axes north, east and down; uv is (nn - ee) / 2.
  double north_down = 0, east_down = 0, north_east = 0, uv = 0;

  void add(const MassSlopes& other, double weight) {
    north += weight * other.north;
    east += weight * other.east;
    gradient += weight * other.gradient;
    north_down += weight * other.north_down;
    east_down += weight * other.east_down;
    north_east += weight * other.north_east;
    uv += weight * other.uv;
  }
};

/// Limits of an upright prism in metres, relative to the point of computation.
struct Prism {
  double west, east, south, north, bottom, top;
};

/// The exact effect of a prism of density 1 kg/m^3: outside it, on its surface, or inside.
MassEffect prism_effect(const Prism& prism);
MassSlopes prism_slopes(const Prism& prism);

/// The masses between two surfaces on a geographic grid whose rows run from south to north.
/// They count as negative where the terrain lies below the reference. Below height 0, rock takes
/// the place of water rather than of air. Columns that span 360 degrees join at the seam, and a
/// row on a pole ends there.
struct TerrainGrid {
  std::vector<double> terrain, reference;  // metres
  Index rows = 0, columns = 0;
  double south = 0, west = 0, latitude_step = 0, longitude_step = 0;  // cell centres, radians
  double density = 2670, water_density = 1030;                        // kg/m^3
  /// Each cell's density minus `density`, in kg/m^3. Empty for a uniform density.
  std::vector<double> density_excess = {};
};

/// Geodetic coordinates in radians, and heights above the grid's datum.
struct TerrainPoints {
  Span<const double> longitude, latitude, height;
  /// Non-zero for a point on the ground. The DEM near it is then adjusted to pass through it.
  Span<const std::uint8_t> on_ground;
  /// Metres along the ground within which the masses count. A cell on that circle counts in part.
  double radius = std::numeric_limits<double>::infinity();
};

/// Terrain effects on the curved Earth: exact prisms nearby, mass lines further out, and a
/// quadtree of multipoles beyond. A point costs time in proportion to log(cells).
class TerrainModel {
 public:
  explicit TerrainModel(TerrainGrid grid);
  ~TerrainModel();

  /// `harmonic` applies the harmonic correction, which continues the outer field down through any
  /// masses above a point. `exact` sums every cell as a prism, to check the approximations.
  std::vector<MassEffect> effects(const TerrainPoints& points, bool harmonic, bool exact,
                                  const Execution& execution) const;
  /// Only the gravity of `effects`, which is faster.
  std::vector<double> attractions(const TerrainPoints& points, bool harmonic, bool exact,
                                  const Execution& execution) const;
  /// The horizontal attraction and the gradient tensor, with the options of `effects`.
  std::vector<MassSlopes> slopes(const TerrainPoints& points, bool harmonic, bool exact,
                                 const Execution& execution) const;

 private:
  struct Implementation;
  std::unique_ptr<Implementation> implementation_;
};

}  // namespace aerograv
