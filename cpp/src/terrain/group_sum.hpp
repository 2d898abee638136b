#pragma once

#include "terrain/point_sum.hpp"
#include "terrain/pyramid.hpp"

namespace aerograv {

/// The number of computation points that traverse the pyramid together, one in each SIMD lane.
constexpr int kGroupPoints = 8;

/// One traversal of the multipole pyramid for several points. Each point uses the same nodes as it
/// would alone, so neighbours share the work, but no point's result depends on the others.
template <class Effect, bool kPotential>
class GroupSum {
 public:
  using Sum = PointSum<Effect, kPotential>;

  /// Adds all masses to each of the `sums`, of which there are up to kGroupPoints.
  static void add(const Cells& cells, const std::vector<PyramidLevel>& pyramid,
                  std::vector<Sum>& sums) {
    GroupSum group(cells, pyramid, sums);
    Values present = Values::Zero();
    present.head(count(sums)) = 1;
    group.visit(count(pyramid) - 1, 0, 0, present);
    if constexpr (!kSlopes) {
      for (Index i = 0; i < count(sums); ++i) {
        sums[i].add({group.gravity_[i], group.potential_[i]});
      }
    }
  }

 private:
  using Values = Lanes<kGroupPoints>;
  using Points = Vectors<kGroupPoints>;

  static constexpr bool kSlopes = std::is_same_v<Effect, MassSlopes>;
  // A multipole is used at distances of at least this many times its radius.
  static constexpr double kMinMultipoleRadii = 5;
  // A multipole that straddles the rim of the cap is used, with a fractional weight, only if the
  // cap's radius is at least this many times its own.
  static constexpr double kMinCapToMultipoleRatio = 30;

  GroupSum(const Cells& cells, const std::vector<PyramidLevel>& pyramid, std::vector<Sum>& sums)
      : cells_(cells), pyramid_(pyramid), sums_(sums) {
    for (Index i = 0; i < kGroupPoints; ++i) {
      const Sum& sum = sums[std::min(i, count(sums) - 1)];
      position_.set(i, sum.position());
      up_.set(i, sum.axes().up);
      any_strips_ |= sum.needs_strips();
      const auto [first, last] = sum.inner_rows();
      first_inner_row_ = std::min(first_inner_row_, first);
      last_inner_row_ = std::max(last_inner_row_, last);
    }
  }

  // `open` is 1 for the points that still need this node's masses, and 0 for those that have taken
  // them from a coarser node.
  void visit(Index level, Index row, Index column, const Values& open) {
    const Multipole& node = pyramid_[level].nodes[row * pyramid_[level].columns + column];
    if (node.radius == 0) return;
    Values still_open = open;
    if (!add_if_far(node, level, row, column, still_open)) return;
    const Index rows = level > 0 ? pyramid_[level - 1].rows : cells_.rows;
    const Index columns = level > 0 ? pyramid_[level - 1].columns : cells_.columns;
    for (Index i = 2 * row; i < std::min(2 * row + 2, rows); ++i) {
      for (Index j = 2 * column; j < std::min(2 * column + 2, columns); ++j) {
        level > 0 ? visit(level - 1, i, j, still_open) : add_cell(i, j, still_open);
      }
    }
  }

  // Adds the node's multipole to the points that are far enough from it, and clears them in `open`.
  // Returns whether any point still needs the node's children.
  AEROGRAV_FLATTEN bool add_if_far(const Multipole& node, Index level, Index row, Index column,
                                   Values& open) {
    const Points offset = position_ - node.centre;
    const Values distance_squared = offset.dot(offset);
    const double min_distance_squared =
        kMinMultipoleRadii * kMinMultipoleRadii * node.radius * node.radius;
    // The factor 1e100 makes a 0/1 mask without a branch or a store to one lane, which would stall.
    Values accepted = open.min(((distance_squared - min_distance_squared) * 1e100).max(0.0));
    exclude_inner_zones(row, column, level + 1, accepted);
    Values weight = accepted;
    if (const Cap& cap = sums_[0].cap(); cap.is_bounded()) {
      const Values rise = offset.dot(up_),
                   distance = (distance_squared - rise * rise).max(0.0).sqrt();
      const Values overlap = cap.fraction_inside<kGroupPoints>(distance, rise, 2 * node.radius);
      const bool coarse = kMinCapToMultipoleRatio * node.radius > cap.rim;
      open = open.min(overlap * 1e100);
      accepted = accepted.min(open);
      if (coarse) accepted = accepted.min(1 - ((1 - overlap) * 1e100).min(1.0));
      weight = accepted *
               cap.fraction_inside<kGroupPoints>(distance, rise, std::sqrt(2.0) * node.radius);
    }
    if (weight.sum() > 0)
      add_multipole(node, offset, distance_squared.max(min_distance_squared), weight);
    open -= accepted;
    return open.sum() > 0;
  }

  /// Clears `open` for the points whose inner zone overlaps this square of 2^shift cells a side.
  void exclude_inner_zones(Index row, Index column, Index shift, Values& open) const {
    if ((row << shift) > last_inner_row_ || ((row + 1) << shift) <= first_inner_row_) return;
    for (Index i = 0; i < count(sums_); ++i) {
      if (open[i] > 0 && sums_[i].touches_inner_zone(row, column, shift)) open[i] = 0;
    }
  }

  AEROGRAV_FLATTEN void add_cell(Index row, Index column, Values open) {
    const Latitude& latitude = cells_.latitudes[row];
    const double span = cells_.row_span(row);
    if (kSlopes || any_strips_ || Sum::is_wedge(latitude, span)) {
      for (Index i = 0; i < count(sums_); ++i) {
        if (open[i] > 0) sums_[i].add_cell(row, column, false);
      }
      return;
    }
    exclude_inner_zones(row, column, 0, open);
    const Frame frame(latitude, cells_.longitudes[column]);
    const auto add_layer = [&](double low, double high, double density) {
      const auto views = PrismViews<kGroupPoints>::of_cell(cells_, latitude, frame, span, low, high,
                                                           position_, up_);
      const Values distance_excess = views.distance_excess(Sum::kGravityPrismWidths);
      Values far = open, gravity, potential;
      const Index checked = distance_excess.minCoeff() > 0 ? 0 : count(sums_);
      for (Index i = 0; i < checked; ++i) {
        if (open[i] == 0 || distance_excess[i] > 0) continue;
        sums_[i].add_prism(views.lane(i), frame, density, true, false);
        far[i] = 0;
      }
      views.template as_mass_line<kPotential>(gravity, potential);
      far *= views.fraction_in(sums_[0].cap());
      gravity_ += density * far * gravity;
      if constexpr (kPotential) potential_ += density * far * potential;
    };
    const Index i = row * cells_.columns + column;
    cells_.for_each_layer(i, cells_.terrain[i], cells_.reference[i], add_layer);
  }

  void add_multipole(const Multipole& node, const Points& offset, const Values& distance_squared,
                     const Values& weight) {
    if constexpr (kSlopes) {
      for (Index i = 0; i < count(sums_); ++i) {
        if (weight[i] == 0) continue;
        sums_[i].add(node.slopes({offset.x[i], offset.y[i], offset.z[i]}, sums_[i].axes()),
                     weight[i]);
      }
    } else {
      const Values inverse_square = distance_squared.inverse(),
                   scale = kGravitationalConstant * weight * inverse_square.sqrt();
      const Points moment_times_offset{offset.dot(node.second_moment.col(0)),
                                       offset.dot(node.second_moment.col(1)),
                                       offset.dot(node.second_moment.col(2))};
      const Values dipole = offset.dot(node.first_moment) * inverse_square;
      const Values quadrupole = offset.dot(moment_times_offset) * inverse_square * inverse_square;
      const Values trace = node.second_moment.trace() * inverse_square;
      const Values radial_factor = node.mass + 3 * dipole + 7.5 * quadrupole - 1.5 * trace;
      const Values vertical_term =
          up_.dot(node.first_moment) + 3 * inverse_square * moment_times_offset.dot(up_);
      gravity_ += scale * inverse_square * (radial_factor * offset.dot(up_) - vertical_term);
      if (kPotential) potential_ += scale * (node.mass + dipole + 1.5 * quadrupole - 0.5 * trace);
    }
  }

  const Cells& cells_;
  const std::vector<PyramidLevel>& pyramid_;
  std::vector<Sum>& sums_;
  Points position_, up_;
  bool any_strips_ = false;
  Values gravity_ = Values::Zero(), potential_ = Values::Zero();
  Index first_inner_row_ = cells_.rows, last_inner_row_ = -1;
};

}  // namespace aerograv
