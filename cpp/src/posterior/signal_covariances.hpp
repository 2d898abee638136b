#pragma once

#include <deque>
#include <map>
#include <optional>

#include "collocation/shared_covariance.hpp"

namespace aerograv {

/// The two independent parts of the signal.
enum SignalPart { kSteady, kVarying };

/// Consecutive items that have one gain on each wave. Items are numbered through all layers: first
/// the observations, which are sums over their sites, and then means and targets at one site each.
struct ItemLayer {
  Index first = 0;
  Sites sites;
  std::vector<double> gain;
  /// A column for each item.
  Matrix features;
  /// The product of two layers' values is the tolerance of the covariances between them.
  double precision = 0;
};

/// The signal's covariances between items.
class SignalCovariances {
 public:
  /// Some items, prepared for dense work. Any observations among them come first, ascending.
  struct Set {
    struct Run {
      Index layer, offset, size;
      Sites sites;
    };
    Index size = 0;
    std::vector<Run> runs;
    std::optional<LocalSet> observations;
    Matrix features;
  };

  /// All arguments must outlive it.
  SignalCovariances(const Spectrum& steady, const std::vector<double>& varying,
                    const Observations& observations, std::vector<const ItemLayer*> layers);

  int parts() const { return varying_.empty() ? 1 : 2; }

  /// Announces covariances that will be asked for, so that `tabulate` can prepare just those.
  void expect(const std::vector<Index>& rows, const std::vector<Index>& columns);
  void expect_pair(Index one, Index other);
  /// `neighbourhoods` are the sets of observations that `among` will get.
  void tabulate(const std::vector<const std::vector<Index>*>& neighbourhoods,
                const Execution& execution);

  Set set_of(const std::vector<Index>& items) const;
  Matrix between(int part, const Set& rows, const Set& columns) const;
  /// Only the lower triangle is set.
  Matrix among(int part, const Set& set) const;
  /// Of two items that are not observations. `scratch` saves allocations.
  double of_pair(int part, Index one, Index other, std::array<Sites, 2>& scratch) const;

 private:
  Index layer_of(Index item) const;
  std::map<Index, Box> boxes_of(const std::vector<Index>& items) const;
  void widen(Index a, Index b, double range);
  const Kernel* kernel(int part, Index a, Index b) const;
  void fill(const Kernel& kernel, const Set& rows, const Set::Run& down, const Set& columns,
            const Set::Run& across, Matrix& result) const;

  const Spectrum& steady_;
  const std::vector<double>& varying_;
  const Observations& observations_;
  std::vector<const ItemLayer*> layers_;
  /// For each pair of layers a >= b, at a (a + 1) / 2 + b. A range of 0 needs no kernel.
  std::vector<double> ranges_;
  std::array<std::vector<std::optional<Kernel>>, 2> kernels_;
  std::array<std::optional<SharedCovariance>, 2> shared_;
};

}  // namespace aerograv
