#pragma once

#include "terrain/point_sum.hpp"
#include "terrain/pyramid.hpp"

namespace aerograv {

constexpr int kGroupPoints = 8;

/// One walk down the pyramid for several points, one to each lane. Each point meets the same nodes
/// as it would alone, so neighbours share the work, and no result depends on the others.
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
  // A multipole serves from this many of its radii on.
  static constexpr double kRadii = 5;
  // On the rim of a cap it must be this much smaller than the cap, and then counts in part.
  static constexpr double kRimRadii = 30;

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

  // `open` is 1 for the points that no coarser node has served.
  void visit(Index level, Index row, Index column, const Values& open) {
    const Multipole& node = pyramid_[level].nodes[row * pyramid_[level].columns + column];
    if (node.radius == 0) return;
    Values left = open;
    if (!serve(node, level, row, column, left)) return;
    const Index rows = level > 0 ? pyramid_[level - 1].rows : cells_.rows;
    const Index columns = level > 0 ? pyramid_[level - 1].columns : cells_.columns;
    for (Index i = 2 * row; i < std::min(2 * row + 2, rows); ++i) {
      for (Index j = 2 * column; j < std::min(2 * column + 2, columns); ++j) {
        level > 0 ? visit(level - 1, i, j, left) : add_cell(i, j, left);
      }
    }
  }

  // Adds the node to the points that are far enough from it, and tells whether any stay open.
  AEROGRAV_FLATTEN bool serve(const Multipole& node, Index level, Index row, Index column,
                              Values& open) {
    const Points offset = position_ - node.centre;
    const Values square = offset.dot(offset);
    const double reach = kRadii * kRadii * node.radius * node.radius;
    // Without a branch or a single lane's store, both of which would stall.
    Values served = open.min(((square - reach) * 1e100).max(0.0));
    leave_inner_zones(row, column, level + 1, served);
    Values weight = served;
    if (const Cap& cap = sums_[0].cap(); cap.limits()) {
      const Values rise = offset.dot(up_), distance = (square - rise * rise).max(0.0).sqrt();
      const Values reached = cap.share<kGroupPoints>(distance, rise, 2 * node.radius);
      const bool coarse = kRimRadii * node.radius > cap.rim;
      open = open.min(reached * 1e100);
      served = served.min(open);
      if (coarse) served = served.min(1 - ((1 - reached) * 1e100).min(1.0));
      weight = served * cap.share<kGroupPoints>(distance, rise, std::sqrt(2.0) * node.radius);
    }
    if (weight.sum() > 0) add_multipole(node, offset, square.max(reach), weight);
    open -= served;
    return open.sum() > 0;
  }

  void leave_inner_zones(Index row, Index column, Index shift, Values& open) const {
    if ((row << shift) > last_inner_row_ || ((row + 1) << shift) <= first_inner_row_) return;
    for (Index i = 0; i < count(sums_); ++i) {
      if (open[i] > 0 && sums_[i].touches_inner_zone(row, column, shift)) open[i] = 0;
    }
  }

  AEROGRAV_FLATTEN void add_cell(Index row, Index column, Values open) {
    const Latitude& latitude = cells_.latitudes[row];
    const double span = cells_.row_span(row);
    if (kSlopes || any_strips_ || Sum::tapers(latitude, span)) {
      for (Index i = 0; i < count(sums_); ++i) {
        if (open[i] > 0) sums_[i].add_cell(row, column, false);
      }
      return;
    }
    leave_inner_zones(row, column, 0, open);
    const Frame frame(latitude, cells_.longitudes[column]);
    const auto add_layer = [&](double low, double high, double density) {
      const auto views = PrismViews<kGroupPoints>::of_cell(cells_, latitude, frame, span, low, high,
                                                           position_, up_);
      const Values beyond = views.beyond(Sum::kGravityWidths);
      Values far = open, gravity, potential;
      const Index checked = beyond.minCoeff() > 0 ? 0 : count(sums_);
      for (Index i = 0; i < checked; ++i) {
        if (open[i] == 0 || beyond[i] > 0) continue;
        sums_[i].add_prism(views.lane(i), frame, density, true, false);
        far[i] = 0;
      }
      views.template as_mass_line<kPotential>(gravity, potential);
      far *= views.share_in(sums_[0].cap());
      gravity_ += density * far * gravity;
      if constexpr (kPotential) potential_ += density * far * potential;
    };
    const Index i = row * cells_.columns + column;
    cells_.for_each_layer(i, cells_.terrain[i], cells_.reference[i], add_layer);
  }

  void add_multipole(const Multipole& node, const Points& offset, const Values& distance_squared,
                     const Values& served) {
    if constexpr (kSlopes) {
      for (Index i = 0; i < count(sums_); ++i) {
        if (served[i] == 0) continue;
        sums_[i].add(node.slopes({offset.x[i], offset.y[i], offset.z[i]}, sums_[i].axes()),
                     served[i]);
      }
    } else {
      const Values square = distance_squared.inverse(),
                   inverse = kGravitationalConstant * served * square.sqrt();
      const Points pulled{offset.dot(node.second.col(0)), offset.dot(node.second.col(1)),
                          offset.dot(node.second.col(2))};
      const Values dipole = offset.dot(node.first) * square;
      const Values along = offset.dot(pulled) * square * square;
      const Values trace = node.second.trace() * square;
      const Values outwards = node.mass + 3 * dipole + 7.5 * along - 1.5 * trace;
      const Values upwards = up_.dot(node.first) + 3 * square * pulled.dot(up_);
      gravity_ += inverse * square * (outwards * offset.dot(up_) - upwards);
      if (kPotential) potential_ += inverse * (node.mass + dipole + 1.5 * along - 0.5 * trace);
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
