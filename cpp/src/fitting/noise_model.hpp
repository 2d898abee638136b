#pragma once

#include <map>
#include <string>

#include "fitting/spectra.hpp"
#include "likelihood/data_model.hpp"

namespace aerograv {

/// The kinds of error along flight lines. The last two need a filter. One is white noise that
/// follows it, from rounding or because it is known only roughly. The other is the error of the
/// aircraft's accelerations, whose power rises as the fourth power of the frequency.
enum Term {
  kWhite,
  kCorrelated,
  kSmooth,
  kSlow,
  kPeriodic,
  kBias,
  kDrift,
  kAfterFilter,
  kAcceleration,
  kTermCount
};
/// What a parameter is the logarithm of: a variance, a time scale, or the cycles for which a
/// periodic term keeps its phase.
enum Aspect { kStd, kSeconds, kCycles };

extern const std::array<const char*, kTermCount> kTermNames;
extern const std::array<const char*, 3> kAspectNames;

/// Such as "white_std".
std::string name_of(Term term, Aspect aspect);

/// One data set: how it was sampled, and what is known of its noise beforehand.
struct NoiseGroup {
  double step, speed;  // in s and m/s
  Index longest;       // sampling steps in its longest line; 1 for stations
  Values filter_weights;
  /// The variance that its kind of instrument's noise is expected to have, and that of the data.
  double usual_noise, variance;
  /// Whether its lines lie close enough to tell the signal from noise that is smooth along them.
  bool lines_meet;
  /// Fixes `<term>_std`, where 0 turns the term off, and `<term>_seconds`.
  std::map<std::string, double> given = {};
  /// A further covariance, as a function of the lag in seconds.
  Curve known = {};
  /// In seconds, a period that the data suggest; 0 for none.
  double suggested_period = 0;

  bool filtered() const { return filter_weights.size() > 1; }
  /// Exact data still carry rounding, and the planar model's own small error.
  double least_variance() const { return 1e-6 * variance; }
};

/// Observations as means of up to `block[group]` consecutive samples. There may be several rounds
/// of groups, each with one for every data set.
struct Averaging {
  std::vector<Index> block;
  /// For each observation: its group, its samples, and the hours from the middle of its line.
  std::vector<Index> group;
  Values samples, hours;
};

/// The noise of all data sets.
class NoiseModel {
 public:
  struct Key {
    Index group;
    Term term;
    Aspect aspect;
  };

  explicit NoiseModel(std::vector<NoiseGroup> groups);

  const std::vector<NoiseGroup>& groups() const { return groups_; }
  const std::vector<Key>& keys() const { return keys_; }
  const std::vector<Parameter>& parameters() const { return parameters_; }

  /// The covariance of the terms whose bits are set. `stated` is each observation's known variance,
  /// and `gain` multiplies its other noise. With `least`, a white variance for each data set, the
  /// noise is made safe to solve with.
  Noise covariance(const Averaging& averaging, Span<const double> values, Values stated,
                   const Values& gain, unsigned terms = ~0u, const Values& least = {}) const;
  /// The derivatives of that covariance, for each group.
  std::vector<NoiseSlopes> slopes(const Averaging& averaging, Span<const double> values,
                                  unsigned terms) const;
  /// The number of the parameter that is a term's variance; -1 if there is none.
  Index variance_of(Index data_set, Term term) const;

 private:
  void add_terms(Index group);
  void add_periodic(Index group, double period, double variance);
  bool add(Index group, Term term, double start, double spread,
           const std::optional<Parameter>& seconds = {});
  bool is_diagonal(const Key& key) const;
  const NoiseGroup& group_of(Index group) const { return groups_[group % count(groups_)]; }
  Values lags(Index group, const Averaging& averaging) const;
  /// The covariance of the term whose variance is parameter `p`, or its derivative.
  Values table(Index p, Aspect aspect, Span<const double> values, Values lags) const;

  std::vector<NoiseGroup> groups_;
  std::vector<Key> keys_;  // a term's aspects follow one another
  std::vector<Parameter> parameters_;
};

}  // namespace aerograv
