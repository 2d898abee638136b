#pragma once

#include <memory>

#include "likelihood/conditioning.hpp"
#include "likelihood/sparse_rows.hpp"

namespace aerograv {

/// Sources that have variances of their own, and their fields at the groups near them.
class SourceResponses {
 public:
  struct Group {
    std::vector<Index> sources;
    /// For each of those in turn, its field at each member.
    std::vector<float> fields;
  };

  /// On the base. `kernel` is the field of one. A group sees those within `reach` of its members,
  /// up to the `most` that are nearest to its own.
  SourceResponses(std::shared_ptr<const Conditioning> conditioning,
                  const Observations& observations, const Spectrum& kernel, Sites sources,
                  double reach, Index most, const Execution& execution);
  /// With the columns of a matrix as their fields, which are kept.
  SourceResponses(const Conditioning& conditioning, const SparseRows& fields,
                  const Execution& execution);
  ~SourceResponses();

  Index size() const { return size_; }
  /// One group's, whether or not it is kept.
  Group of(Index neighbourhood, Index group) const;

  /// Computes all groups', for `kept`.
  void keep(const Execution& execution);
  const Group& kept(Index neighbourhood, Index group) const { return kept_[neighbourhood][group]; }

 private:
  struct Implementation;
  Index size_;
  std::unique_ptr<const Implementation> implementation_;
  std::vector<std::vector<Group>> kept_;
};

}  // namespace aerograv
