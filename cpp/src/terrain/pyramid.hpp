#pragma once

#include <vector>

#include "terrain/cells.hpp"

namespace aerograv {

/// The multipole expansion, to second order, of masses of either sign within `radius` of `centre`.
/// With d the offset from the centre, the moments are the integrals of d dm and of d d' dm.
struct Multipole {
  Vector3 centre = Vector3::Zero(), first_moment = Vector3::Zero();
  Eigen::Matrix3d second_moment = Eigen::Matrix3d::Zero();
  double mass = 0, radius = 0;

  /// The horizontal attraction and the gradients at `offset` from the centre, along `axes`.
  /// GroupSum::add_multipole evaluates gravity and the potential.
  MassSlopes slopes(const Vector3& offset, const Frame& axes) const;
};

/// Level l holds one multipole for each square of 2^(l+1) cells; the last level has one in all.
struct PyramidLevel {
  Index rows = 0, columns = 0;
  std::vector<Multipole> nodes;
};

std::vector<PyramidLevel> build_pyramid(const Cells& cells);

}  // namespace aerograv
