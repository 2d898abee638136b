#pragma once

#include <memory>

#include "likelihood/conditioning.hpp"

namespace aerograv {

/// Sources on the base that have variances of their own, and their fields at the groups near them.
class SourceResponses {
 public:
  struct Group {
    std::vector<Index> sources;
    /// For each of those in turn, its field at each member.
    std::vector<float> fields;
  };

  /// `kernel` is the field of one source. A group sees those within `reach` of its members, up to
  /// the `most` that are nearest to its own.
  SourceResponses(std::shared_ptr<const Conditioning> conditioning,
                  const Observations& observations, const Spectrum& kernel, Sites sources,
                  double reach, Index most, const Execution& execution);
  ~SourceResponses();

  Index size() const;
  /// Computes one group's.
  Group of(Index neighbourhood, Index group) const;

  /// Computes all groups', for `kept`.
  void keep(const Execution& execution);
  const Group& kept(Index neighbourhood, Index group) const { return kept_[neighbourhood][group]; }

 private:
  struct Implementation;
  std::unique_ptr<const Implementation> implementation_;
  std::vector<std::vector<Group>> kept_;
};

}  // namespace aerograv
