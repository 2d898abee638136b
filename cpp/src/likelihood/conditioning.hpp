#pragma once

#include <cstdint>
#include <vector>

#include "aerograv/covariance.hpp"

// The density of all observations is a product of conditional densities (Vecchia 1988). Groups of
// observations come in an order from coarse to fine, and each is conditioned on a few dozen earlier
// ones near it. Any such product is a density, so the choice costs only efficiency.

namespace aerograv {

/// How the observations of one noise group are ordered and conditioned.
struct ConditioningRule {
  /// The number of consecutive observations that stay in one group, since they share the sites of a
  /// filter.
  Index run = 1;
  /// If not 0, each line is a group that is independent of all others, and is conditioned on every
  /// stride-th of its observations. Short lines of single samples then add only the information
  /// that the means of samples lack.
  Index stride = 0;
};

/// Groups that lie close together, and the pairs of observations whose covariances they need.
struct Neighbourhood {
  using Local = std::int32_t;

  struct Group {
    /// The conditioning observations, and then the `predicted` ones whose density the group gives.
    std::vector<Local> members;
    Index predicted;
    /// For each entry of the covariance matrix's lower triangle, by columns, the number of its
    /// pair.
    std::vector<Local> pairs;
  };

  /// The observations of all groups, ascending. A Local is a position in this list.
  std::vector<Index> members;
  /// Where each run begins in `members`, and where its list begins in `partners`. A run's partners
  /// are the earlier members that share a group with it, ascending, and then its own.
  std::vector<Local> run_start, partner_start, partners;
  /// The number of member i's first pair. Its pairs are with its run's partners, up to i itself.
  std::vector<Local> pair_start;
  std::vector<Group> groups;

  Index pair_count() const { return pair_start.back(); }

  /// Calls use(i, partners, first pair) for each member.
  template <class Use>
  void for_each_member(Use&& use) const {
    for (Index run = 0; run + 1 < count(run_start); ++run) {
      for (Index i = run_start[run]; i < run_start[run + 1]; ++i) {
        const Index size = pair_start[i + 1] - pair_start[i];
        use(i, Span<const Local>(&partners[partner_start[run]], size), pair_start[i]);
      }
    }
  }
};

/// The groups of a survey and their conditioning sets. The order follows from the places of the
/// observations, and from their indices only where places are equal.
struct Conditioning {
  /// With `max_groups_per_level` above 0, each level of the order keeps only so many of its groups,
  /// evenly spread. Their product is a composite likelihood that sees all wavelengths, at a bounded
  /// cost.
  Conditioning(const Observations& observations, const std::vector<ConditioningRule>& rules,
               Index neighbours, Index max_groups_per_level, const Execution& execution);

  /// For each observation, the number of the group that predicts it.
  std::vector<Index> group_numbers() const;

  Index size;
  std::vector<Neighbourhood> neighbourhoods;
};

}  // namespace aerograv
