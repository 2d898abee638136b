#pragma once

#include <cmath>
#include <cstdlib>
#include <vector>

#include "collocation/kernel.hpp"
#include "numerics/kd_tree.hpp"

namespace aerograv {

/// The sites `rows`, in that order. The result's `scale` is filled even if that of `sites` is
/// empty.
Sites subset(const Sites& sites, const std::vector<Index>& rows);

/// The ascending indices of the sites over which the observations `rows` are sums.
std::vector<Index> sites_used_by(const Observations& observations, std::vector<Index> rows);

/// The observations `rows`, which must be ascending, with only the sites that they use.
Observations subset(const Observations& observations, const std::vector<Index>& rows);

/// The features, with a column for each site.
inline Eigen::Map<const Matrix> features_of(const Sites& sites) {
  return {sites.features.data(), sites.rank, sites.size()};
}

/// For each observation, the position of its site of greatest weight. Its height is 0 unless
/// `with_height`.
std::vector<Position> centres(const Observations& observations, bool with_height);

/// The covariance of the errors of two observations on one line.
inline double noise_between(const Observations& observations, const Noise& noise, Index i,
                            Index j) {
  double sum = noise.slope.empty() ? 0 : noise.slope[i] * noise.slope[j];
  if (i == j && !noise.diagonal.empty()) sum += noise.diagonal[i];
  if (observations.group[i] < count(noise.by_lag)) {
    const std::vector<double>& table = noise.by_lag[observations.group[i]];
    const Index lag = std::abs(observations.tick[i] - observations.tick[j]);
    if (lag < count(table)) sum += noise.gain_at(i) * noise.gain_at(j) * table[lag];
  }
  return sum;
}

/// A subset of the observations with the sites that they use, for dense matrices. G is the sparse
/// matrix of weights that maps values at the sites to observations.
class LocalSet {
 public:
  /// `scale` multiplies the scales of all sites. `observations` must outlive the set.
  LocalSet(const Observations& observations, std::vector<Index> members, double scale = 1);

  Index size() const { return count(members_); }
  const Sites& sites() const { return sites_; }
  const std::vector<Index>& members() const { return members_; }
  /// Whether each observation is one site, so that G is the identity.
  bool is_plain() const { return entries_by_site_.empty(); }

  /// G C G' + N; only the lower triangle is set.
  Matrix covariance(const Kernel& kernel, const Noise& noise,
                    const Execution& execution = {1, {}}) const;
  /// Adds N to the lower triangle, without the errors that lines share.
  void add_line_noise(const Noise& noise, Matrix& covariance) const;
  /// Adds all of N to the lower triangle.
  void add_noise(const Noise& noise, Matrix& covariance) const;
  /// G C with a column for each target.
  Matrix cross_covariance(const Kernel& kernel, const Sites& targets) const;

  /// The diagonal of W' N W, without the errors that lines share. The members must be ascending.
  Vector noise_variances(const Noise& noise, const Matrix& weights) const;

  /// M G' for a matrix with a column for each site.
  Matrix to_observations(const Matrix& by_site) const;
  /// M G for a matrix with a column for each observation.
  Matrix to_sites(const Matrix& by_observation) const;

  /// Calls pair(a, b, i, j) for each two members on one line. a >= b are their indices in the set,
  /// and i and j their indices among all observations.
  template <class Pair>
  void for_each_line_pair(Pair&& pair) const {
    for (Index first = 0, last = 0; first < size(); first = last) {
      while (last < size() && line_of(by_line_[last]) == line_of(by_line_[first])) ++last;
      for (Index q = first; q < last; ++q) {
        for (Index p = q; p < last; ++p) {
          pair(by_line_[p], by_line_[q], members_[by_line_[p]], members_[by_line_[q]]);
        }
      }
    }
  }

 private:
  struct Entry {
    Index observation, site;
    double weight;
  };
  void list_entries(const std::vector<Index>& used);
  /// Column j of the result is the sum of weight times columns.col(entry.*source), over the entries
  /// from edges[j] to edges[j + 1].
  static Matrix combine_columns(const Matrix& columns, const std::vector<Entry>& entries,
                                const std::vector<Index>& edges, Index Entry::* source);
  Index line_of(Index local) const { return observations_.line[members_[local]]; }

  const Observations& observations_;
  std::vector<Index> members_, by_line_;
  Sites sites_;
  // The entries of G by site and by observation, and where those of each begin. They are empty if G
  // is the identity.
  std::vector<Entry> entries_by_site_, entries_by_observation_;
  std::vector<Index> site_starts_, observation_starts_;
};

}  // namespace aerograv
