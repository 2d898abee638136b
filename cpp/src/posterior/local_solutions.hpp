#pragma once

#include "posterior/data_pyramid.hpp"

namespace aerograv {

/// Targets as further items, and the dense systems that give their weights.
///
/// Each system is stationary. Its strength is on a rung of a ladder, and a target lies between two.
class LocalSolutions {
 public:
  /// Some targets that share their items, and the job's share in each.
  struct Job {
    std::vector<Index> items, targets;
    std::vector<double> shares;
  };
  /// The covariances of a job's items with some targets, for each part of the signal.
  using Cross = std::array<Matrix, 2>;

  class System {
   public:
    System(const LocalSolutions& all, const Job& job);

    Cross cross(const std::vector<Index>& targets) const;
    const Matrix& factor(int rung);

   private:
    const LocalSolutions& all_;
    SignalCovariances::Set set_;
    /// The noise is in the first.
    Cross covariance_;
    std::map<int, Matrix> factors_;
  };

  /// With `paired`, the jobs hold the first half of the targets, and serve their partners too.
  LocalSolutions(const Posterior::Data& data, const Targets& targets, bool paired);
  /// To be called once anything else that is needed has been announced to `signal`.
  void tabulate(const Execution& execution);

  /// Calls use(rung, its strength, places, shares) for each rung that some of those strengths lie
  /// next to. The shares are linear in the logarithm.
  void for_each_rung(const std::vector<double>& strengths,
                     const std::function<void(int, double, const std::vector<Index>&,
                                              const std::vector<double>&)>& use) const;
  /// Calls use(first, targets) on consecutive parts of a job's targets, which fit the cache.
  static void for_each_chunk(const Job& job,
                             const std::function<void(Index, const std::vector<Index>&)>& use);
  /// The factor on the varying part's variance at a target, within the ladder's ends.
  double strength(Index target) const;
  std::vector<double> strengths(const std::vector<Index>& targets) const;
  /// Some columns of the covariances, for one strength.
  static Matrix mixed(const Cross& cross, double strength, const std::vector<Index>& places);
  double prior(int part, Index target, Index other, std::array<Sites, 2>& scratch) const {
    return signal_->of_pair(part, item_of[target], item_of[other], scratch);
  }
  SignalCovariances& signal() { return *signal_; }
  const SignalCovariances& signal() const { return *signal_; }

  const Posterior::Data& data;
  const Targets& targets;
  /// Targets of one gain and of like heights form a layer.
  std::deque<ItemLayer> layers;
  std::vector<Index> item_of;
  std::vector<Job> jobs;

 private:
  std::vector<Index> add_layers();
  void add_jobs(const std::vector<Index>& items, const std::vector<Index>& rows,
                const std::vector<double>& shares);

  std::optional<SignalCovariances> signal_;
  std::vector<std::vector<Index>> observed_;
};

}  // namespace aerograv
