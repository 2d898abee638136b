#pragma once

#include <cstdint>
#include <vector>

#include "aerograv/covariance.hpp"

// The density of all observations is a product of conditional densities (Vecchia 1988). Groups of
// observations come in an order from coarse to fine, and each is conditioned on a few dozen earlier
// ones near it. Any such product is a density, so the choice costs only efficiency.

namespace aerograv {

/// How the observations of one noise group take part.
struct ConditioningRule {
  /// Consecutive observations that stay together, since they share the sites of a filter.
  Index run = 1;
  /// If not 0, each line stands apart from all else, and is conditioned on every so many of its own
  /// observations. Short lines of single samples then add only what the means of samples lack.
  Index stride = 0;
};

/// Groups that lie close together, and the pairs of observations whose covariances they need.
struct Neighbourhood {
  using Local = std::int32_t;

  struct Group {
    /// The earlier observations, and then `own` more.
    std::vector<Local> members;
    Index own;
    /// The pair of each entry of the lower triangle, by columns.
    std::vector<Local> pairs;
  };

  /// Ascending. All other numbers of observations count among these.
  std::vector<Index> members;
  /// Where each run of members begins, and where its list of partners does. The list is ascending,
  /// and ends with the run itself.
  std::vector<Local> run_start, partner_start, partners;
  /// Member i is paired with its run's partners up to itself, from this pair on.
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

/// The order follows from the places of the observations, and from their own order only where
/// places are equal.
struct Conditioning {
  /// With `most_a_level` above 0, each level of the order keeps only so many of its groups, evenly
  /// spread. Their product is a composite likelihood that sees all wavelengths, at a bounded cost.
  Conditioning(const Observations& observations, const std::vector<ConditioningRule>& rules,
               Index neighbours, Index most_a_level, const Execution& execution);

  /// For each observation, the number of the group whose own it is.
  std::vector<Index> owners() const;

  Index size;
  std::vector<Neighbourhood> neighbourhoods;
};

}  // namespace aerograv
