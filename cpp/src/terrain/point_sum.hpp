#pragma once

#include <array>
#include <type_traits>
#include <utility>

#include "terrain/columns.hpp"

namespace aerograv {

/// The sum of the cells' effects at one computation point, as a MassEffect or as MassSlopes. If
/// kPotential is false, only the gravity of a MassEffect is valid.
///
/// For a point on the ground, the 3 x 3 cells around it are its inner zone. They are replaced by
/// 7 x 7 prisms under the interpolated DEM, which is adjusted to pass through the point.
template <class Effect, bool kPotential>
class PointSum {
 public:
  /// For gravity, a prism farther than this many of its widths is replaced by a mass line. With the
  /// multipoles, that costs about 0.01 mGal RMS over high mountains (docs/figures.md).
  static constexpr double kGravityPrismWidths = 4;
  /// For the potential, a prism farther than this many of its widths is replaced by a mass line.
  static constexpr double kPotentialPrismWidths = 2;

  PointSum(const Cells& cells, double longitude, double latitude, double height, bool on_ground,
           Cap cap)
      : cells_(cells),
        cap_(cap),
        latitude_(latitude),
        axes_(latitude_, Direction(longitude)),
        position_(axes_.at(height)),
        height_(height),
        cell_width_(latitude_.east_metres(height) * cells.longitude_step),
        cell_length_(latitude_.north_metres(height) * cells.latitude_step),
        on_ground_(on_ground),
        has_inner_zone_(on_ground && cell_width_ * kMaxAspectRatio > cell_length_) {
    const double middle = (cells.columns - 1) / 2.0;
    const double from_middle = longitude - cells.west - middle * cells.longitude_step;
    column_ = middle + std::remainder(from_middle, 2 * kPi) / cells.longitude_step;
    row_ = (latitude - cells.south) / cells.latitude_step;
    nearest_row_ = std::clamp<Index>(std::lround(row_), 0, cells.rows - 1);
    nearest_column_ = std::clamp<Index>(std::lround(column_), 0, cells.columns - 1);
    height_above_dem_ = on_ground ? height - cells.sample(cells.terrain, row_, column_) : 0;
    if (has_inner_zone_) add_inner_zone();
  }

  const Vector3& position() const { return position_; }
  const Frame& axes() const { return axes_; }
  const Cap& cap() const { return cap_; }
  void add(const Effect& effect, double weight = 1) { total_.add(effect, weight); }

  /// The first and the last row of the inner zone; an empty range without one.
  std::pair<Index, Index> inner_rows() const {
    return has_inner_zone_ ? std::pair(nearest_row_ - 1, nearest_row_ + 1)
                           : std::pair(cells_.rows, Index{-1});
  }

  /// Whether the square of 2^shift cells a side at `row` and `column` overlaps the inner zone.
  bool touches_inner_zone(Index row, Index column, Index shift) const {
    if (!has_inner_zone_ || (row << shift) > nearest_row_ + 1 ||
        ((row + 1) << shift) < nearest_row_) {
      return false;
    }
    for (Index j = nearest_column_ - 1; j <= nearest_column_ + 1; ++j) {
      if (const Index wrapped_column = cells_.wrapped(j);
          wrapped_column >= 0 && (wrapped_column >> shift) == column)
        return true;
    }
    return false;
  }

  void add_cell(Index row, Index column, bool exact) {
    if (touches_inner_zone(row, column, 0)) return;
    const Latitude& latitude = cells_.latitudes[row];
    const double span = cells_.row_span(row);
    if (is_wedge(latitude, span) || needs_strips()) {
      return add_strip(row, column, cells_.row_edge(row), span, exact);
    }
    const Index i = row * cells_.columns + column;
    add_column(latitude, i, span, cells_.terrain[i], cells_.reference[i], exact);
  }

  /// Adds a prism that is aligned with `frame`. Its gravity is that of a mass line unless it is
  /// `near`. Slopes are always exact, and are rotated from `frame` to the point's axes.
  void add_prism(const PrismViews<1>& view, const Frame& frame, double density, bool near,
                 bool exact) {
    density *= view.fraction_in(cap_)[0];
    if constexpr (kSlopes) {
      const MassSlopes local = prism_slopes(view.prism(0));
      const double c = frame.north.dot(axes_.north), s = frame.north.dot(axes_.east);
      const double c_east = frame.east.dot(axes_.east), s_east = frame.east.dot(axes_.north);
      const double cos_double = c * c_east + s * s_east, sin_double = c * s - c_east * s_east;
      total_.add({c * local.north + s_east * local.east, s * local.north + c_east * local.east,
                  local.gradient, c * local.north_down + s_east * local.east_down,
                  s * local.north_down + c_east * local.east_down,
                  cos_double * local.north_east + sin_double * local.uv,
                  cos_double * local.uv - sin_double * local.north_east},
                 density);
    } else if (kPotential && (exact || view.distance_excess(kPotentialPrismWidths)[0] <= 0)) {
      total_.add(prism_effect(view.prism(0)), density);
    } else {
      Lanes<1> gravity(0.0), potential(0.0);
      if (kPotential || !near) view.as_mass_line<kPotential>(gravity, potential);
      total_.add({near ? prism_attraction(view.prism(0)) : gravity[0], potential[0]}, density);
    }
  }

  /// Whether this is a ground point among cells too narrow for an inner zone, which are then cut
  /// into strips of latitude.
  bool needs_strips() const { return on_ground_ && !has_inner_zone_; }

  /// Whether a cell is so near a pole that it narrows by more than kMaxStripFraction over its
  /// length. Such cells are cut into strips too.
  static bool is_wedge(const Latitude& latitude, double span) {
    return span * std::abs(latitude.sine) > kMaxStripFraction * std::abs(latitude.cosine);
  }

  /// The harmonic correction: the masses above the point are taken as a Bouguer plate, whose outer
  /// field is continued down to the point.
  void add_harmonic_correction() {
    if constexpr (kSlopes) {
      const auto potential = [&](double rows, double columns) {
        const double row = row_ + rows, column = column_ + columns;
        const double terrain = on_ground_ ? height_ : cells_.sample(cells_.terrain, row, column);
        return plate_correction(terrain, cells_.sample(cells_.reference, row, column)).potential;
      };
      const double half = std::min(0.5 * cell_length_ / cell_width_, cells_.columns / 8.0);
      total_.north += (potential(0.5, 0) - potential(-0.5, 0)) / cell_length_;
      total_.east += (potential(0, half) - potential(0, -half)) /
                     std::max(2 * half * cell_width_, cell_length_);
    } else {
      const Index i = nearest_row_ * cells_.columns + nearest_column_;
      total_.add(on_ground_
                     ? plate_correction(height_, cells_.sample(cells_.reference, row_, column_))
                     : plate_correction(cells_.terrain[i], cells_.reference[i]),
                 1);
    }
  }

  const Effect& total() const { return total_; }

 private:
  using Edges = std::array<double, 8>;
  static constexpr bool kSlopes = std::is_same_v<Effect, MassSlopes>;
  // The length of a cell over its width, from which three columns are too narrow for an inner zone.
  static constexpr double kMaxAspectRatio = 3;
  // A strip is halved while its length exceeds this fraction of both its distance from the pole and
  // its distance from the point. Next to a ground point, twice this fraction of the latter applies.
  static constexpr double kMaxStripFraction = 0.15;
  /// The greatest number of strips into which one cell is cut.
  static constexpr double kMaxStripsPerCell = 64;

  /// The biweight (1 - d^2)^2, which falls from 1 at the point to 0 at the distance d = 1.
  static double taper(double distance_squared) {
    return std::pow(std::max(1 - distance_squared, 0.0), 2);
  }

  // The continued outer field minus the true field, for a plate from `bottom` to `top` above the
  // point: 4 pi G rho (top - bottom) in gravity, and 2 pi G rho (top^2 - bottom^2) in potential.
  MassEffect plate_correction(double terrain, double reference) const {
    MassEffect sum;
    cells_.for_each_layer(cells_.cell_at(row_, column_), terrain, reference,
                          [&](double low, double high, double density) {
                            const double bottom = std::max(low - height_, 0.0),
                                         top = std::max(high - height_, 0.0);
                            sum.add({top - bottom, (top * top - bottom * bottom) / 2},
                                    4 * kPi * kGravitationalConstant * density);
                          });
    return sum;
  }

  // The masses over `span` radians of latitude in one cell of the grid.
  void add_column(const Latitude& latitude, Index cell, double span, double terrain,
                  double reference, bool exact) {
    const Frame frame(latitude, cells_.longitudes[cell % cells_.columns]);
    Vectors<1> position, up;
    position.set(0, position_);
    up.set(0, axes_.up);
    cells_.for_each_layer(cell, terrain, reference, [&](double low, double high, double density) {
      const auto view =
          PrismViews<1>::of_cell(cells_, latitude, frame, span, low, high, position, up);
      add_prism(view, frame, density, exact || view.distance_excess(kGravityPrismWidths)[0] <= 0,
                exact);
    });
  }

  // Adds the strip of a cell from the latitude `edge` to `edge` + `span`, and halves it recursively
  // as needed. Cells are cut into strips where they are wedges, and around a ground point where
  // they are narrow.
  void add_strip(Index row, Index column, double edge, double span, bool exact) {
    const Latitude latitude(edge + span / 2);
    const Index i = row * cells_.columns + column;
    double terrain = cells_.terrain[i], reference = cells_.reference[i];
    const double width = latitude.east_metres(height_) * cells_.longitude_step;
    const double length = latitude.north_metres(height_) * span;
    const Frame frame(latitude, cells_.longitudes[column]);
    const Vector3 offset = frame.at(height_) - position_;
    const double across = std::abs(offset.dot(frame.east));
    const double distance = std::hypot(std::max(across - width / 2, 0.0),
                                       (offset - offset.dot(frame.east) * frame.east).norm());
    const double clearance = std::max(height_ - std::max(terrain, reference), 0.0);
    const bool adjusted = needs_strips() && distance < cell_length_ + length / 2;
    const bool coarse = adjusted ? length > 2 * kMaxStripFraction * distance
                                 : is_wedge(latitude, span) &&
                                       length > kMaxStripFraction * std::hypot(distance, clearance);
    if (coarse && length * kMaxStripsPerCell > 1.5 * cell_length_) {
      add_strip(row, column, edge, span / 2, exact);
      return add_strip(row, column, edge + span / 2, span / 2, exact);
    }
    if (adjusted) {
      const double at = (edge + span / 2 - cells_.south) / cells_.latitude_step;
      const double distance_squared = std::pow(distance / cell_length_, 2);
      terrain =
          cells_.sample(cells_.terrain, at, column) + height_above_dem_ * taper(distance_squared);
      terrain += (height_ - terrain) * taper(16 * distance_squared);
      reference = cells_.sample(cells_.reference, at, column);
    }
    add_column(latitude, i, span, terrain, reference, exact);
  }

  // The interpolated DEM, adjusted within one cell of the point so as to pass through it.
  double ground_at(double row, double column) const {
    const double distance_squared =
        (row - row_) * (row - row_) + (column - column_) * (column - column_);
    return cells_.sample(cells_.terrain, row, column) + height_above_dem_ * taper(distance_squared);
  }

  // The edges of seven intervals across the three cells around `centre_cell`, in cells from the
  // point at `at`. They are narrowest at the point. `periodic` is set if the axis circles the
  // globe.
  static Edges inner_edges(double at, Index centre_cell, Index size, bool periodic) {
    const double before = at - (std::max<Index>(centre_cell - 1, -periodic) - 0.5);
    const double after = std::min(centre_cell + 1, size - 1 + periodic) + 0.5 - at;
    Edges edges{-1, -0.55, -0.25, -0.07, 0.07, 0.25, 0.55, 1};
    for (double& edge : edges) edge *= std::max(edge < 0 ? before : after, 0.0);
    return edges;
  }

  void add_inner_zone() {
    const Edges ys = inner_edges(row_, nearest_row_, cells_.rows, false);
    const Edges xs = inner_edges(column_, nearest_column_, cells_.columns, cells_.circles_globe);
    const double dx = cell_width_, dy = cell_length_;
    for (int i = 0; i < 7; ++i) {
      for (int j = 0; j < 7; ++j) {
        const double row = row_ + (i == 3 ? 0 : (ys[i] + ys[i + 1]) / 2);
        const double column = column_ + (j == 3 ? 0 : (xs[j] + xs[j + 1]) / 2);
        const auto add_layer = [&](double low, double high, double density) {
          const PrismViews<1> view{Lanes<1>(dx * (xs[j] + xs[j + 1]) / 2),
                                   Lanes<1>(dy * (ys[i] + ys[i + 1]) / 2),
                                   Lanes<1>((low + high) / 2 - height_),
                                   dx * (xs[j + 1] - xs[j]),
                                   dy * (ys[i + 1] - ys[i]),
                                   high - low};
          add_prism(view, axes_, density, true, false);
        };
        cells_.for_each_layer(cells_.cell_at(row, column), ground_at(row, column),
                              cells_.sample(cells_.reference, row, column), add_layer);
      }
    }
  }

  const Cells& cells_;
  Cap cap_;
  Latitude latitude_;
  Frame axes_;
  Vector3 position_;
  double height_, cell_width_, cell_length_;
  bool on_ground_, has_inner_zone_;
  double row_, column_;      // the point's fractional indices in the grid
  double height_above_dem_;  // m; 0 unless the point is on the ground
  Index nearest_row_, nearest_column_;
  Effect total_;
};

}  // namespace aerograv
