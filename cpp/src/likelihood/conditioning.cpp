#include "likelihood/conditioning.hpp"

#include <map>
#include <optional>
#include <tuple>

#include "collocation/local.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"

namespace aerograv {
namespace {

// Observations that share one factorization: two strips of the dense solves.
constexpr Index kOwnObservations = 24;
// Each level of the order has this many times the runs of the one before, which halves their
// spacing.
constexpr Index kLevelGrowth = 4;
// Groups in a neighbourhood: more share more of their pairs, and fewer spread better over threads.
constexpr Index kMostGroups = 32, kLeastNeighbourhoods = 8;
// Runs on each side within which a line's own earlier runs are looked for.
constexpr Index kReachAlongLine = 16;

struct Runs {
  Runs(const Observations& observations, const std::vector<ConditioningRule>& rules) {
    for_each_run(observations.line, [&](Index first, Index end) {
      const ConditioningRule& rule = rules.at(observations.group[first]);
      const Index parts = rule.stride ? 1 : std::max<Index>((end - first) / rule.run, 1);
      for (Index part = 0; part < parts; ++part)
        start.push_back(first + (end - first) * part / parts);
    });
    const std::vector<Position> at = centres(observations, true);
    line = picked(observations.line, start), set = picked(observations.group, start);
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
  std::vector<Index> members;  // the earlier ones, and then its own
  Index own = 0;
};

// Coarse to fine. Each level takes one run, the most central, from each compact few of a data set.
std::vector<std::vector<Index>> levels_of(const Runs& runs, std::vector<Index> left,
                                          Index first_level) {
  std::vector<std::vector<Index>> levels;
  while (runs.size(left) > first_level && count(left) > 1) {
    std::vector<Index> coarser, &finer = levels.emplace_back();
    std::sort(left.begin(), left.end());
    for_each_run(picked(runs.set, left), [&](Index first, Index end) {
      const Span<Index> own(&left[first], end - first);
      if (own.size() < 2) return finer.push_back(own[0]);
      const auto edges =
          split_compactly(runs.centre, own, std::max<Index>(own.size() / kLevelGrowth, 1));
      for (Index part = 0; part + 1 < count(edges); ++part) {
        const Span<Index> few = own.slice(edges[part], edges[part + 1] - edges[part]);
        std::sort(few.begin(), few.end());
        const auto spread = [&](Index run) {
          double sum = 0;
          for (const Index other : few) {
            sum += std::hypot(runs.centre[run][0] - runs.centre[other][0],
                              runs.centre[run][1] - runs.centre[other][1]);
          }
          return sum;
        };
        const Index central = *std::min_element(
            few.begin(), few.end(), [&](Index a, Index b) { return spread(a) < spread(b); });
        for (const Index run : few) (run == central ? coarser : finer).push_back(run);
      }
    });
    left = std::move(coarser);
  }
  if (!left.empty()) levels.push_back(std::move(left));
  std::reverse(levels.begin(), levels.end());
  return levels;
}

// The runs that have their place in the order so far, for searches among the earlier ones.
class Earlier {
 public:
  Earlier(const Runs& runs, const std::vector<Index>& order, const std::vector<Index>& place)
      : runs_(runs), place_(place) {
    for (const Index run : order) {
      for (const Index key : {kAll, runs.set[run]}) {
        among_[key].places.push_back(place[run]);
        among_[key].runs.push_back(run);
        among_[key].centres.push_back(runs.centre[run]);
      }
    }
    if (among_.size() == 2) among_.erase(std::prev(among_.end()));
    for (auto& [key, each] : among_) each.tree.emplace(each.centres, count(each.centres));
  }

  // Before the place `limit`: the nearest of each own run, then their second nearest and so on. The
  // same line and the same data set take their turns too, since they share the errors.
  std::vector<Index> neighbours(Span<const Index> own, Index limit, Index wanted) const {
    struct Offer {
      double rank, square;
      Index run;
    };
    std::vector<Offer> offers;
    const Index each = std::min(wanted, 3 * wanted / runs_.size(own) + 6);
    for (const Index run : own) {
      for (const Index key : {kAll, runs_.set[run]}) {
        const auto found = among_.find(key);
        if (found == among_.end()) continue;
        const Among& among = found->second;
        const Index before = std::lower_bound(among.places.begin(), among.places.end(), limit) -
                             among.places.begin();
        double rank = 0;
        for (const auto& [square, i] : among.tree->nearest(runs_.centre[run], each, before)) {
          offers.push_back({rank += key == kAll ? 1 : 2, square, among.runs[i]});
        }
      }
      for (const Index side : {-1, 1}) {
        for (Index gap = 1, other = run + side; gap <= kReachAlongLine; ++gap, other += side) {
          if (other < 0 || other >= count(place_) || runs_.line[other] != runs_.line[run]) break;
          if (place_[other] < limit) offers.push_back({kAlongRank * gap, 0, other});
        }
      }
    }
    std::sort(offers.begin(), offers.end(), [](const Offer& a, const Offer& b) {
      return std::tie(a.rank, a.square, a.run) < std::tie(b.rank, b.square, b.run);
    });
    std::vector<Index> chosen;
    for (const Offer& offer : offers) {
      if (std::find(chosen.begin(), chosen.end(), offer.run) != chosen.end()) continue;
      chosen.push_back(offer.run);
      if ((wanted -= runs_.size(offer.run)) <= 0) break;
    }
    std::sort(chosen.begin(), chosen.end());
    return chosen;
  }

 private:
  static constexpr Index kAll = -1;
  static constexpr double kAlongRank = 1;
  struct Among {
    std::vector<Index> places, runs;
    std::vector<Position> centres;
    std::optional<KdTree> tree;
  };

  const Runs& runs_;
  const std::vector<Index>& place_;
  std::map<Index, Among> among_;
};

std::vector<Conditional> ordered_conditionals(const Runs& runs, const std::vector<Index>& ordered,
                                              Index neighbours, Index most_a_level,
                                              const Execution& execution) {
  std::vector<Conditional> all;
  std::vector<Index> order, place(runs.line.size(), count(runs.line));
  for (std::vector<Index>& level : levels_of(runs, ordered, neighbours + kOwnObservations)) {
    const Index known = count(order), first = count(all);
    const Index parts = known == 0 ? 1 : (runs.size(level) - 1) / kOwnObservations + 1;
    const auto edges = split_compactly(runs.centre, level, std::min(parts, count(level)));
    for (Index g = 0; g + 1 < count(edges); ++g) {
      std::sort(level.begin() + edges[g], level.begin() + edges[g + 1]);
    }
    for (const Index run : level) place[run] = count(order), order.push_back(run);
    const Earlier earlier(runs, order, place);
    const Index groups = count(edges) - 1;
    const std::vector<Index> kept = spread_evenly(groups, most_a_level ? most_a_level : groups);
    all.resize(first + count(kept));
    parallel_for(execution, count(kept), [&](Index i, int) {
      const Index g = kept[i];
      const Span<const Index> own(&level[edges[g]], edges[g + 1] - edges[g]);
      Conditional& conditional = all[first + i];
      for (const Index run : earlier.neighbours(own, known + edges[g], neighbours)) {
        runs.append_members(run, conditional.members);
      }
      for (const Index run : own) runs.append_members(run, conditional.members);
      conditional.own = runs.size(own);
    });
  }
  return all;
}

Conditional conditioned_on_itself(const Runs& runs, Index run, Index stride) {
  Conditional conditional;
  std::vector<Index> own;
  for (Index i = 0; i < runs.size(run); ++i) {
    const bool given = i % stride == std::min(stride, runs.size(run)) / 2;
    (given ? conditional.members : own).push_back(runs.start[run] + i);
  }
  append(conditional.members, own);
  conditional.own = count(own);
  return conditional;
}

Neighbourhood neighbourhood_of(const Runs& runs, const std::vector<const Conditional*>& groups) {
  using Local = Neighbourhood::Local;
  const auto sorted_once = [](auto& values) {
    std::sort(values.begin(), values.end());
    values.erase(std::unique(values.begin(), values.end()), values.end());
  };
  std::vector<Index> used;
  for (const Conditional* each : groups) append(used, picked(runs.of_observation, each->members));
  sorted_once(used);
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
    group.own = each->own;
    std::vector<Local> met;
    for (const Index i : each->members) {
      const auto at = std::lower_bound(result.members.begin(), result.members.end(), i);
      group.members.push_back(static_cast<Local>(at - result.members.begin()));
      met.push_back(run_of[group.members.back()]);
    }
    sorted_once(met);
    for (Index a = 0; a < count(met); ++a) {
      for (Index b = 0; b <= a; ++b) offset(met[b], met[a]) = 0;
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
                           Index most_a_level, const Execution& execution)
    : size(observations.size()) {
  observations.check();
  const Runs runs(observations, rules);
  std::vector<Index> ordered, apart;
  for (Index run = 0; run < count(runs.set); ++run) {
    (rules[runs.set[run]].stride ? apart : ordered).push_back(run);
  }
  std::vector<Conditional> all =
      ordered_conditionals(runs, ordered, neighbours, most_a_level, execution);
  for (const Index run : apart) {
    Conditional conditional = conditioned_on_itself(runs, run, rules[runs.set[run]].stride);
    if (conditional.own > 0) all.push_back(std::move(conditional));
  }

  std::vector<Position> places;
  for (const Conditional& each : all) {
    places.push_back(runs.centre[runs.of_observation[each.members.back()]]);
  }
  std::vector<Index> numbers = counting(count(all));
  const Index parts = std::max((count(all) - 1) / kMostGroups + 1, kLeastNeighbourhoods);
  const auto edges = split_compactly(places, numbers, std::min(parts, count(all)));
  neighbourhoods.resize(edges.size() - 1);
  parallel_for(execution, count(neighbourhoods), [&](Index n, int) {
    std::sort(numbers.begin() + edges[n], numbers.begin() + edges[n + 1]);
    std::vector<const Conditional*> groups;
    for (Index g = edges[n]; g < edges[n + 1]; ++g) groups.push_back(&all[numbers[g]]);
    neighbourhoods[n] = neighbourhood_of(runs, groups);
  });
}

std::vector<Index> Conditioning::owners() const {
  std::vector<Index> owner(size);
  Index number = 0;
  for (const Neighbourhood& around : neighbourhoods) {
    for (const Neighbourhood::Group& group : around.groups) {
      std::for_each(group.members.end() - group.own, group.members.end(),
                    [&](Index i) { owner[around.members[i]] = number; });
      ++number;
    }
  }
  return owner;
}

}  // namespace aerograv
