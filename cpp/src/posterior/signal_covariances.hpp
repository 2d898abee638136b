#pragma once

#include <deque>
#include <map>
#include <optional>

#include "collocation/covariance_cache.hpp"

namespace aerograv {

/// The two independent parts of the signal: the stationary one, and the one whose variance is
/// multiplied by the local strength.
enum SignalPart { kStationary, kVarying };

/// Consecutive items, from the number `first` on, that share one `gain` at each wavenumber. Items
/// are numbered through all layers: first the observations, which are sums over their sites, and
/// then the means and the targets, with one site each.
struct ItemLayer {
  Index first = 0;
  Sites sites;
  std::vector<double> gain;
  /// The low-rank features of Sites, with a column for each item.
  Matrix features;
  /// The product of this value for two layers is the tolerance of the covariance table between
  /// them.
  double root_tolerance = 0;
};

/// The signal's covariances between items.
class SignalCovariances {
 public:
  /// Some items, prepared for dense work. Any observations among them come first, ascending.
  struct Set {
    /// Consecutive members of the set that lie in one layer. `sites` is empty for observations.
    struct Run {
      Index layer, offset, size;
      Sites sites;
    };
    Index size = 0;
    std::vector<Run> runs;
    std::optional<LocalSet> observations;
    Matrix features;
  };

  /// The spectra, the observations and the layers must outlive this object.
  SignalCovariances(const Spectrum& stationary, const std::vector<double>& varying,
                    const Observations& observations, std::vector<const ItemLayer*> layers);

  int parts() const { return varying_.empty() ? 1 : 2; }

  /// Declares covariances that will be needed, so that `tabulate` covers only their distances.
  void request(const std::vector<Index>& rows, const std::vector<Index>& columns);
  void request_pair(Index one, Index other);
  /// Builds the tables. `neighbourhoods` are the sets of observations that `among` will be given.
  void tabulate(const std::vector<std::vector<Index>>& neighbourhoods, const Execution& execution);

  Set set_of(const std::vector<Index>& items) const;
  Matrix between(int part, const Set& rows, const Set& columns) const;
  /// The covariance matrix of a set with itself. Only the lower triangle is set.
  Matrix among(int part, const Set& set) const;
  /// The covariance of two items that are not observations. `scratch` saves allocations.
  double of_pair(int part, Index one, Index other, std::array<Sites, 2>& scratch) const;

 private:
  Index layer_of(Index item) const;
  std::map<Index, Box> boxes_of(const std::vector<Index>& items) const;
  void extend_range(Index a, Index b, double range);
  const Kernel* kernel(int part, Index a, Index b) const;
  void fill(const Kernel& kernel, const Set& rows, const Set::Run& row_run, const Set& columns,
            const Set::Run& column_run, Matrix& result) const;

  const Spectrum& stationary_;
  const std::vector<double>& varying_;
  const Observations& observations_;
  std::vector<const ItemLayer*> layers_;
  /// The greatest distance requested between the layers a >= b, in m, at the index a (a + 1) / 2 +
  /// b. It is 0 if no kernel is needed.
  std::vector<double> ranges_;
  std::array<std::vector<std::optional<Kernel>>, 2> kernels_;
  std::array<std::optional<CovarianceCache>, 2> caches_;
};

}  // namespace aerograv
