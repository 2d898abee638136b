#pragma once

#include "posterior/data_pyramid.hpp"

namespace aerograv {

/// The dense collocation systems that give each target's weights. Targets are numbered as further
/// items, after the data.
///
/// Each system assumes one strength everywhere. Systems are solved at the strength nodes, which are
/// whole powers of a fixed ratio, and a target's result is interpolated between the two nodes
/// around its own strength.
class LocalSolutions {
 public:
  /// Targets that are predicted from the same items, with the job's blending weight at each.
  struct Job {
    std::vector<Index> items, targets;
    std::vector<double> blend_weights;
  };
  /// The covariances of a job's items with some targets, for each part of the signal.
  using CrossCovariances = std::array<Matrix, 2>;

  /// The covariance matrix of one job's items.
  class System {
   public:
    System(const LocalSolutions& all, const Job& job);

    CrossCovariances cross(const std::vector<Index>& targets) const;
    /// The Cholesky factor at a strength node, computed on first use.
    const Matrix& factor(int node);

   private:
    const LocalSolutions& all_;
    SignalCovariances::Set set_;
    /// For each part of the signal. The stationary part includes the noise.
    CrossCovariances covariance_;
    std::map<int, Matrix> factors_;
  };

  /// With `paired`, target i and its partner i + n / 2 form a difference. The jobs then list only
  /// the first half of the n targets, but their items cover the partners too.
  LocalSolutions(const Posterior::Data& data, const Targets& targets, bool paired);
  /// Builds the covariance tables. Any further covariances must be requested from signal() first.
  void tabulate(const Execution& execution);

  /// Calls use(node, its strength, places, weights) for each strength node next to any of the
  /// `strengths`. `places` are indices into `strengths`, and the weights interpolate linearly in
  /// the logarithm of the strength.
  void for_each_strength_node(const std::vector<double>& strengths,
                              const std::function<void(int, double, const std::vector<Index>&,
                                                       const std::vector<double>&)>& use) const;
  /// Calls use(first, targets) on consecutive parts of a job's targets, which fit the cache.
  static void for_each_chunk(const Job& job,
                             const std::function<void(Index, const std::vector<Index>&)>& use);
  /// The factor on the varying part's variance at a target, clamped to the range of the nodes.
  double strength(Index target) const;
  std::vector<double> strengths(const std::vector<Index>& targets) const;
  /// The columns `places` of cross[kStationary] + strength cross[kVarying].
  static Matrix at_strength(const CrossCovariances& cross, double strength,
                            const std::vector<Index>& places);
  /// The prior covariance of two targets in one part of the signal.
  double prior(int part, Index target, Index other, std::array<Sites, 2>& scratch) const {
    return signal_->of_pair(part, item_of[target], item_of[other], scratch);
  }
  SignalCovariances& signal() { return *signal_; }
  const SignalCovariances& signal() const { return *signal_; }

  const Posterior::Data& data;
  const Targets& targets;
  /// Targets with the same gain and similar heights form a layer.
  std::deque<ItemLayer> layers;
  /// The item number of each target.
  std::vector<Index> item_of;
  std::vector<Job> jobs;

 private:
  /// Fills `layers` and `item_of`, and returns the targets in the order of their items.
  std::vector<Index> add_layers();
  void add_jobs(const std::vector<Index>& items, const std::vector<Index>& rows,
                const std::vector<double>& blend_weights);

  std::optional<SignalCovariances> signal_;
  /// For each job, those of its items that are observations.
  std::vector<std::vector<Index>> observed_;
};

}  // namespace aerograv
