#include "collocation/preconditioner.hpp"

#include "collocation/covariance_cache.hpp"
#include "numerics/cholesky.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"

namespace aerograv {
namespace {

// The number of observations in the coarsest level, which form one dense group.
constexpr Index kCoarsestLevelSize = 256;
// The factor by which each further level multiplies the number of observations so far.
constexpr Index kPreconditionerLevelGrowth = 4;
// The observations in a group, at an effort of 1.
constexpr Index kGroupSizePerEffort = 16;
// The earlier neighbours on which each observation is conditioned, at an effort of 1.
constexpr Index kNeighboursPerEffort = 20;
// The effort is the number of grid nodes per observation, divided by this. An effort of 5 takes up
// to five times as long to factorize, and saves from a third to four fifths of the iterations.
constexpr double kGridNodesPerEffort = 40;
// The upper limit of the effort.
constexpr double kMaxPreconditionerEffort = 6;

}  // namespace

Preconditioner::Preconditioner(const Kernel& kernel, const Observations& observations,
                               const Noise& noise, Index grid_nodes, const Execution& execution) {
  const Index size = observations.size();
  // Several channels are observed at each position, so the same number of neighbours covers less
  // ground.
  const double min_effort = observations.sites.functionals.empty() ? 1 : 2;
  const double effort =
      std::clamp(grid_nodes / kGridNodesPerEffort / size, min_effort, kMaxPreconditionerEffort);
  const auto group_size = static_cast<Index>(effort * kGroupSizePerEffort),
             neighbours = static_cast<Index>(effort * kNeighboursPerEffort);
  const std::vector<Position> positions = centres(observations, true);
  std::vector<Index> order = shuffled_indices(size);
  std::vector<Position> ordered(size);
  std::vector<Index> group_sizes, level_edges{0, std::min(size, kCoarsestLevelSize)};
  while (level_edges.back() < size)
    level_edges.push_back(std::min(size, kPreconditionerLevelGrowth * level_edges.back()));

  for (Index level = 0; level + 1 < count(level_edges); ++level) {
    const Index first = level_edges[level], last = level_edges[level + 1];
    const Index parts = level == 0 ? 1 : (last - first + group_size - 1) / group_size;
    const std::vector<Index> edges =
        split_compactly(positions, {&order[first], last - first}, parts);
    for (Index i = first; i < last; ++i) ordered[i] = positions[order[i]];
    const KdTree tree(ordered, last);
    const Index first_group = count(groups_);
    groups_.resize(first_group + count(edges) - 1);

    group_sizes.resize(groups_.size());

    parallel_for(
        portion(execution, first, last - first, 8 * size), count(edges) - 1, [&](Index g, int) {
          const Index begin = first + edges[g], end = first + edges[g + 1];
          Group& group = groups_[first_group + g];
          for (Index i = begin; i < end; ++i) {
            for (const auto& found : tree.nearest(ordered[i], neighbours, begin)) {
              group.members.push_back(order[found.second]);
            }
          }
          sort_and_deduplicate(group.members);
          group.members.insert(group.members.end(), order.begin() + begin, order.begin() + end);
          group_sizes[first_group + g] = end - begin;
        });
  }

  std::vector<const std::vector<Index>*> sets;
  for (const Group& group : groups_) sets.push_back(&group.members);
  const CovarianceCache covariances(observations, kernel, sets, portion(execution, 1, 3, 8));
  parallel_for(portion(execution, 4, 4, 8), count(groups_), [&](Index g, int) {
    Matrix factor = covariances.of(LocalSet(observations, groups_[g].members), noise);
    factorize(factor);
    Matrix columns = Matrix::Identity(factor.rows(), factor.rows()).rightCols(group_sizes[g]);
    solve_upper(factor, columns);
    groups_[g].columns = columns.cast<float>();
  });
  for (Group& group : groups_) {
    group.offset = scratch_size_;
    scratch_size_ += count(group.members);
  }
}

void Preconditioner::apply(const Vector& residual, Vector& result, std::vector<float>& scratch,
                           const Execution& execution) const {
  scratch.resize(scratch_size_);
  parallel_ranges(execution, count(groups_), 64, [&](Index first, Index last) {
    Eigen::VectorXf whitened;
    for (const Group& group : Span<const Group>(groups_).slice(first, last - first)) {
      Eigen::Map<Eigen::VectorXf> local(&scratch[group.offset], count(group.members));
      for (Index a = 0; a < local.size(); ++a)
        local[a] = static_cast<float>(residual[group.members[a]]);
      whitened.noalias() = group.columns.transpose() * local;
      local.noalias() = group.columns * whitened;
    }
  });
  result.setZero(residual.size());
  for (const Group& group : groups_) {
    for (Index a = 0; a < count(group.members); ++a) {
      result[group.members[a]] += scratch[group.offset + a];
    }
  }
}

Vector Preconditioner::root_times(const Vector& values) const {
  Vector result = Vector::Zero(values.size());
  Index first = 0;
  for (const Group& group : groups_) {
    const Index group_size = group.columns.cols();
    const Eigen::VectorXf local = group.columns * values.segment(first, group_size).cast<float>();
    for (Index a = 0; a < local.size(); ++a) result[group.members[a]] += local[a];
    first += group_size;
  }
  return result;
}

}  // namespace aerograv
