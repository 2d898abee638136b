#include "collocation/preconditioner.hpp"

#include "collocation/shared_covariance.hpp"
#include "numerics/cholesky.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"

namespace aerograv {
namespace {

constexpr Index kFirstLevel = 256, kGrowth = 4, kGroupSize = 16, kNeighbours = 20;
// Groups and neighbours grow by one such set for this many grid nodes an observation. Five sets
// take up to five times as long to factorize, and save from a third to four fifths of the
// iterations.
constexpr double kNodesPerSet = 40, kMostSets = 6;

}  // namespace

Preconditioner::Preconditioner(const Kernel& kernel, const Observations& observations,
                               const Noise& noise, Index grid_nodes, const Execution& execution) {
  const Index size = observations.size();
  // Channels share their places, so as many neighbours reach less far.
  const double least = observations.sites.functionals.empty() ? 1 : 2;
  const double effort = std::clamp(grid_nodes / kNodesPerSet / size, least, kMostSets);
  const auto group_size = static_cast<Index>(effort * kGroupSize),
             neighbours = static_cast<Index>(effort * kNeighbours);
  const std::vector<Position> positions = centres(observations, true);
  std::vector<Index> order = shuffled(size);
  std::vector<Position> ordered(size);
  std::vector<Index> own_counts, level_edges{0, std::min(size, kFirstLevel)};
  while (level_edges.back() < size)
    level_edges.push_back(std::min(size, kGrowth * level_edges.back()));

  for (Index level = 0; level + 1 < count(level_edges); ++level) {
    const Index first = level_edges[level], last = level_edges[level + 1];
    const Index parts = level == 0 ? 1 : (last - first + group_size - 1) / group_size;
    const std::vector<Index> edges =
        split_compactly(positions, {&order[first], last - first}, parts);
    for (Index i = first; i < last; ++i) ordered[i] = positions[order[i]];
    const KdTree tree(ordered, last);
    const Index known = count(groups_);
    groups_.resize(known + count(edges) - 1);

    own_counts.resize(groups_.size());

    parallel_for(
        portion(execution, first, last - first, 8 * size), count(edges) - 1, [&](Index g, int) {
          const Index begin = first + edges[g], end = first + edges[g + 1];
          Group& group = groups_[known + g];
          for (Index i = begin; i < end; ++i) {
            for (const auto& found : tree.nearest(ordered[i], neighbours, begin)) {
              group.members.push_back(order[found.second]);
            }
          }
          std::sort(group.members.begin(), group.members.end());
          group.members.erase(std::unique(group.members.begin(), group.members.end()),
                              group.members.end());
          group.members.insert(group.members.end(), order.begin() + begin, order.begin() + end);
          own_counts[known + g] = end - begin;
        });
  }

  std::vector<const std::vector<Index>*> sets;
  for (const Group& group : groups_) sets.push_back(&group.members);
  const SharedCovariance shared(observations, kernel, sets, portion(execution, 1, 3, 8));
  parallel_for(portion(execution, 4, 4, 8), count(groups_), [&](Index g, int) {
    Matrix factor = shared.of(LocalSet(observations, groups_[g].members), noise);
    factorize(factor);
    Matrix columns = Matrix::Identity(factor.rows(), factor.rows()).rightCols(own_counts[g]);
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
    const Index own = group.columns.cols();
    const Eigen::VectorXf local = group.columns * values.segment(first, own).cast<float>();
    for (Index a = 0; a < local.size(); ++a) result[group.members[a]] += local[a];
    first += own;
  }
  return result;
}

}  // namespace aerograv
