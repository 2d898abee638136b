#pragma once

#include <memory>

#include "likelihood/conditioning.hpp"
#include "likelihood/sparse_rows.hpp"

namespace aerograv {

/// Compact sources, each with a variance of its own, and their fields at the members of each group
/// of a Conditioning.
class SourceResponses {
 public:
  struct Group {
    std::vector<Index> sources;
    /// Column-major, with a row for each member and a column for each of `sources`.
    std::vector<float> fields;
  };

  /// For sources on the source surface, with `kernel` as the spectrum of one source's field. A
  /// group takes the sources within `reach` metres of its predicted members, and within half of
  /// that of its other members. Of those it keeps the nearest `max_sources`.
  SourceResponses(std::shared_ptr<const Conditioning> conditioning,
                  const Observations& observations, const Spectrum& kernel, Sites sources,
                  double reach, Index max_sources, const Execution& execution);
  /// For sources whose fields are the columns of `fields`. All groups are cached at once.
  SourceResponses(const Conditioning& conditioning, const SparseRows& fields,
                  const Execution& execution);
  ~SourceResponses();

  Index size() const { return size_; }
  /// One group's sources and fields, from the cache if that is filled.
  Group of(Index neighbourhood, Index group) const;

  /// Fills the cache, which `cached` needs.
  void fill_cache(const Execution& execution);
  const Group& cached(Index neighbourhood, Index group) const {
    return cache_[neighbourhood][group];
  }

 private:
  struct Implementation;
  Index size_;
  std::unique_ptr<const Implementation> implementation_;
  std::vector<std::vector<Group>> cache_;
};

}  // namespace aerograv
