#include "likelihood/conditioning.hpp"

#include <map>
#include <optional>
#include <tuple>

#include "collocation/local.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"

namespace aerograv {
namespace {

// The observations that one group predicts, and that share one factorisation: two strips of the
// dense solves.
constexpr Index kPredictedPerGroup = 24;
// Each level of the order has this many times the runs of the one before, which halves their
// spacing.
constexpr Index kLevelGrowth = 4;
// The largest number of groups in a neighbourhood. More groups share more of their pairs.
constexpr Index kMaxGroupsPerNeighbourhood = 32;
// The smallest number of neighbourhoods, so that a small survey still spreads over the threads.
constexpr Index kMinNeighbourhoods = 8;
// The number of runs on each side that are searched for earlier runs of the same line.
constexpr Index kReachAlongLine = 16;

// The observations cut into runs, the units of the order. `start` has each run's first observation,
// and `set` its noise group.
struct Runs {
  Runs(const Observations& observations, const std::vector<ConditioningRule>& rules) {
    for_each_run(observations.line, [&](Index first, Index end) {
      const ConditioningRule& rule = rules.at(observations.group[first]);
      const Index parts = rule.stride ? 1 : std::max<Index>((end - first) / rule.run, 1);
      for (Index part = 0; part < parts; ++part)
        start.push_back(first + (end - first) * part / parts);
    });
    const std::vector<Position> at = centres(observations, true);
    line = take_rows(observations.line, start), set = take_rows(observations.group, start);
    start.push_back(observations.size());
    for (Index run = 0; run < count(line); ++run) {
      const Position &a = at[(start[run] + start[run + 1] - 1) / 2],
                     &b = at[(start[run] + start[run + 1]) / 2];
      centre.push_back({(a[0] + b[0]) / 2, (a[1] + b[1]) / 2, (a[2] + b[2]) / 2});
      of_observation.insert(of_observation.end(), size(run), run);
    }
  }

  Index size(Index run) const { return start[run + 1] - start[run]; }
  Index size(Span<const Index> some) const {
    Index sum = 0;
    for (const Index run : some) sum += size(run);
    return sum;
  }
  void append_members(Index run, std::vector<Index>& members) const {
    for (Index i = start[run]; i < start[run + 1]; ++i) members.push_back(i);
  }

  std::vector<Index> start, line, set, of_observation;
  std::vector<Position> centre;
};

struct Conditional {
  std::vector<Index> members;  // the conditioning observations, then the predicted ones
  Index predicted = 0;
};

// Splits the runs into levels from coarse to fine. Of each cluster of about kLevelGrowth runs of
// one data set, the most central moves up to the next coarser level. This stops when no more than
// `first_level` observations remain.
std::vector<std::vector<Index>> levels_of(const Runs& runs, std::vector<Index> remaining,
                                          Index first_level) {
  std::vector<std::vector<Index>> levels;
  while (runs.size(remaining) > first_level && count(remaining) > 1) {
    std::vector<Index> coarser, &finer = levels.emplace_back();
    std::sort(remaining.begin(), remaining.end());
    for_each_run(take_rows(runs.set, remaining), [&](Index first, Index end) {
      const Span<Index> of_set(&remaining[first], end - first);
      if (of_set.size() < 2) return finer.push_back(of_set[0]);
      const auto edges =
          split_compactly(runs.centre, of_set, std::max<Index>(of_set.size() / kLevelGrowth, 1));
      for (Index part = 0; part + 1 < count(edges); ++part) {
        const Span<Index> cluster = of_set.slice(edges[part], edges[part + 1] - edges[part]);
        std::sort(cluster.begin(), cluster.end());
        const auto distance_sum = [&](Index run) {
          double sum = 0;
          for (const Index other : cluster) {
            sum += std::hypot(runs.centre[run][0] - runs.centre[other][0],
                              runs.centre[run][1] - runs.centre[other][1]);
          }
          return sum;
        };
        const Index central =
            *std::min_element(cluster.begin(), cluster.end(),
                              [&](Index a, Index b) { return distance_sum(a) < distance_sum(b); });
        for (const Index run : cluster) (run == central ? coarser : finer).push_back(run);
      }
    });
    remaining = std::move(coarser);
  }
  if (!remaining.empty()) levels.push_back(std::move(remaining));
  std::reverse(levels.begin(), levels.end());
  return levels;
}

// Searches for neighbours among the runs that come earlier in the order. `position` gives each
// run's position in `order`.
class NeighbourSearch {
 public:
  NeighbourSearch(const Runs& runs, const std::vector<Index>& order,
                  const std::vector<Index>& position)
      : runs_(runs), position_(position) {
    for (const Index run : order) {
      for (const Index key : {kAllDataSets, runs.set[run]}) {
        trees_[key].positions.push_back(position[run]);
        trees_[key].runs.push_back(run);
        trees_[key].centres.push_back(runs.centre[run]);
      }
    }
    if (trees_.size() == 2) trees_.erase(std::prev(trees_.end()));
    for (auto& [key, each] : trees_) each.tree.emplace(each.centres, count(each.centres));
  }

  // Chooses runs before the position `limit` until they hold `wanted` observations: the nearest to
  // each predicted run, then the second nearest, and so on. Runs of the same line and of the same
  // data set are ranked separately and merged in, since they share the errors.
  std::vector<Index> neighbours(Span<const Index> predicted, Index limit, Index wanted) const {
    struct Candidate {
      double rank, distance_squared;
      Index run;
    };
    std::vector<Candidate> candidates;
    const Index per_run = std::min(wanted, 3 * wanted / runs_.size(predicted) + 6);
    for (const Index run : predicted) {
      for (const Index key : {kAllDataSets, runs_.set[run]}) {
        const auto found = trees_.find(key);
        if (found == trees_.end()) continue;
        const SearchTree& searched = found->second;
        const Index before =
            std::lower_bound(searched.positions.begin(), searched.positions.end(), limit) -
            searched.positions.begin();
        double rank = 0;
        for (const auto& [distance_squared, i] :
             searched.tree->nearest(runs_.centre[run], per_run, before)) {
          candidates.push_back(
              {rank += key == kAllDataSets ? 1 : 2, distance_squared, searched.runs[i]});
        }
      }
      for (const Index side : {-1, 1}) {
        for (Index gap = 1, other = run + side; gap <= kReachAlongLine; ++gap, other += side) {
          if (other < 0 || other >= count(position_) || runs_.line[other] != runs_.line[run]) break;
          if (position_[other] < limit)
            candidates.push_back({kRankPerRunAlongLine * gap, 0, other});
        }
      }
    }
    std::sort(candidates.begin(), candidates.end(), [](const Candidate& a, const Candidate& b) {
      return std::tie(a.rank, a.distance_squared, a.run) <
             std::tie(b.rank, b.distance_squared, b.run);
    });
    std::vector<Index> chosen;
    for (const Candidate& candidate : candidates) {
      if (std::find(chosen.begin(), chosen.end(), candidate.run) != chosen.end()) continue;
      chosen.push_back(candidate.run);
      if ((wanted -= runs_.size(candidate.run)) <= 0) break;
    }
    std::sort(chosen.begin(), chosen.end());
    return chosen;
  }

 private:
  // The key of the search among all data sets.
  static constexpr Index kAllDataSets = -1;
  // The rank that a run on the same line gets for each run of distance.
  static constexpr double kRankPerRunAlongLine = 1;
  // The runs of one data set, or of all, with their positions in the order.
  struct SearchTree {
    std::vector<Index> positions, runs;
    std::vector<Position> centres;
    std::optional<KdTree> tree;
  };

  const Runs& runs_;
  const std::vector<Index>& position_;
  std::map<Index, SearchTree> trees_;
};

std::vector<Conditional> ordered_conditionals(const Runs& runs, const std::vector<Index>& ordered,
                                              Index neighbours, Index max_groups_per_level,
                                              const Execution& execution) {
  std::vector<Conditional> all;
  std::vector<Index> order, position(runs.line.size(), count(runs.line));
  for (std::vector<Index>& level : levels_of(runs, ordered, neighbours + kPredictedPerGroup)) {
    const Index known = count(order), first = count(all);
    const Index parts = known == 0 ? 1 : (runs.size(level) - 1) / kPredictedPerGroup + 1;
    const auto edges = split_compactly(runs.centre, level, std::min(parts, count(level)));
    for (Index g = 0; g + 1 < count(edges); ++g) {
      std::sort(level.begin() + edges[g], level.begin() + edges[g + 1]);
    }
    for (const Index run : level) position[run] = count(order), order.push_back(run);
    const NeighbourSearch earlier(runs, order, position);
    const Index groups = count(edges) - 1;
    const std::vector<Index> kept =
        spread_evenly(groups, max_groups_per_level ? max_groups_per_level : groups);
    all.resize(first + count(kept));
    parallel_for(execution, count(kept), [&](Index i, int) {
      const Index g = kept[i];
      const Span<const Index> predicted(&level[edges[g]], edges[g + 1] - edges[g]);
      Conditional& conditional = all[first + i];
      for (const Index run : earlier.neighbours(predicted, known + edges[g], neighbours)) {
        runs.append_members(run, conditional.members);
      }
      for (const Index run : predicted) runs.append_members(run, conditional.members);
      conditional.predicted = runs.size(predicted);
    });
  }
  return all;
}

// One run as a group, conditioned on every stride-th of its observations.
Conditional conditioned_on_itself(const Runs& runs, Index run, Index stride) {
  Conditional conditional;
  std::vector<Index> predicted;
  for (Index i = 0; i < runs.size(run); ++i) {
    const bool given = i % stride == std::min(stride, runs.size(run)) / 2;
    (given ? conditional.members : predicted).push_back(runs.start[run] + i);
  }
  append(conditional.members, predicted);
  conditional.predicted = count(predicted);
  return conditional;
}

Neighbourhood neighbourhood_of(const Runs& runs, const std::vector<const Conditional*>& groups) {
  using Local = Neighbourhood::Local;
  const auto sort_unique = [](auto& values) {
    std::sort(values.begin(), values.end());
    values.erase(std::unique(values.begin(), values.end()), values.end());
  };
  std::vector<Index> used;
  for (const Conditional* each : groups)
    append(used, take_rows(runs.of_observation, each->members));
  sort_unique(used);
  Neighbourhood result;
  std::vector<Local> run_of;
  for (Index run = 0; run < count(used); ++run) {
    result.run_start.push_back(static_cast<Local>(result.members.size()));
    runs.append_members(used[run], result.members);
    run_of.resize(result.members.size(), static_cast<Local>(run));
  }
  result.run_start.push_back(static_cast<Local>(result.members.size()));

  // For two runs that meet in a group, where the earlier one begins among the later one's partners.
  Eigen::Matrix<Local, Eigen::Dynamic, Eigen::Dynamic> offset(count(used), count(used));
  offset.setConstant(-1);
  for (const Conditional* each : groups) {
    Neighbourhood::Group& group = result.groups.emplace_back();
    group.predicted = each->predicted;
    std::vector<Local> group_runs;
    for (const Index i : each->members) {
      const auto at = std::lower_bound(result.members.begin(), result.members.end(), i);
      group.members.push_back(static_cast<Local>(at - result.members.begin()));
      group_runs.push_back(run_of[group.members.back()]);
    }
    sort_unique(group_runs);
    for (Index a = 0; a < count(group_runs); ++a) {
      for (Index b = 0; b <= a; ++b) offset(group_runs[b], group_runs[a]) = 0;
    }
  }
  result.pair_start = {0};
  for (Index run = 0; run < count(used); ++run) {
    const auto first = static_cast<Local>(result.partners.size());
    result.partner_start.push_back(first);
    for (Index other = 0; other <= run; ++other) {
      if (offset(other, run) < 0) continue;
      offset(other, run) = static_cast<Local>(result.partners.size()) - first;
      for (Local i = result.run_start[other]; i < result.run_start[other + 1]; ++i) {
        result.partners.push_back(i);
      }
    }
    for (Local i = 0; i < runs.size(used[run]); ++i) {
      result.pair_start.push_back(result.pair_start.back() + offset(run, run) + i + 1);
    }
  }
  result.partner_start.push_back(static_cast<Local>(result.partners.size()));
  for (Neighbourhood::Group& group : result.groups) {
    const Index size = count(group.members);
    group.pairs.reserve(size * (size + 1) / 2);
    for (Index b = 0; b < size; ++b) {
      for (Index a = b; a < size; ++a) {
        const auto [j, i] = std::minmax(group.members[a], group.members[b]);
        group.pairs.push_back(result.pair_start[i] + offset(run_of[j], run_of[i]) + j -
                              result.run_start[run_of[j]]);
      }
    }
  }
  return result;
}

}  // namespace

Conditioning::Conditioning(const Observations& observations,
                           const std::vector<ConditioningRule>& rules, Index neighbours,
                           Index max_groups_per_level, const Execution& execution)
    : size(observations.size()) {
  observations.check();
  const Runs runs(observations, rules);
  std::vector<Index> ordered, independent;
  for (Index run = 0; run < count(runs.set); ++run) {
    (rules[runs.set[run]].stride ? independent : ordered).push_back(run);
  }
  std::vector<Conditional> all =
      ordered_conditionals(runs, ordered, neighbours, max_groups_per_level, execution);
  for (const Index run : independent) {
    Conditional conditional = conditioned_on_itself(runs, run, rules[runs.set[run]].stride);
    if (conditional.predicted > 0) all.push_back(std::move(conditional));
  }

  std::vector<Position> places;
  for (const Conditional& each : all) {
    places.push_back(runs.centre[runs.of_observation[each.members.back()]]);
  }
  std::vector<Index> numbers = index_range(count(all));
  const Index parts =
      std::max((count(all) - 1) / kMaxGroupsPerNeighbourhood + 1, kMinNeighbourhoods);
  const auto edges = split_compactly(places, numbers, std::min(parts, count(all)));
  neighbourhoods.resize(edges.size() - 1);
  parallel_for(execution, count(neighbourhoods), [&](Index n, int) {
    std::sort(numbers.begin() + edges[n], numbers.begin() + edges[n + 1]);
    std::vector<const Conditional*> groups;
    for (Index g = edges[n]; g < edges[n + 1]; ++g) groups.push_back(&all[numbers[g]]);
    neighbourhoods[n] = neighbourhood_of(runs, groups);
  });
}

std::vector<Index> Conditioning::group_numbers() const {
  std::vector<Index> owner(size);
  Index number = 0;
  for (const Neighbourhood& neighbourhood : neighbourhoods) {
    for (const Neighbourhood::Group& group : neighbourhood.groups) {
      std::for_each(group.members.end() - group.predicted, group.members.end(),
                    [&](Index i) { owner[neighbourhood.members[i]] = number; });
      ++number;
    }
  }
  return owner;
}

}  // namespace aerograv
