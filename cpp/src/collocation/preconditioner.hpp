#pragma once

#include <vector>

#include "collocation/kernel.hpp"

namespace aerograv {

/// A sparse approximation U U' of (C + N)^-1, after Vecchia.
///
/// The observations are put in a pseudo-random order, so that early ones span the survey and late
/// ones fill it in. A small group of neighbours shares one dense factor, and is conditioned on
/// the nearest earlier observations of each of its members.
class Preconditioner {
 public:
  /// `grid_nodes` measures the cost of one iteration. The higher it is, the larger the groups and
  /// neighbourhoods, which saves iterations.
  Preconditioner(const Kernel& kernel, const Observations& observations, const Noise& noise,
                 Index grid_nodes, const Execution& execution);

  /// result = U U' residual. The caller may reuse `scratch` between calls.
  void apply(const Vector& residual, Vector& result, std::vector<float>& scratch,
             const Execution& execution) const;
  /// U times a vector.
  Vector root_times(const Vector& values) const;

 private:
  struct Group {
    std::vector<Index> members;  // the earlier neighbours, then the group itself
    Eigen::MatrixXf columns;     // of U
    Index offset = 0;            // in the scratch space
  };
  std::vector<Group> groups_;
  Index scratch_size_ = 0;
};

}  // namespace aerograv
