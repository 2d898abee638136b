#pragma once

#include <map>
#include <string>

#include "fitting/spectra.hpp"
#include "likelihood/data_model.hpp"

namespace aerograv {

/// The terms of the noise along flight lines; docs/theory.md gives their covariances. The last two
/// exist only in filtered data. kAfterFilter is white noise that is added after the filter, by
/// rounding or because the filter is known only roughly. kAcceleration is the error of the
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
  /// The noise variance that is usual for this kind of instrument.
  double usual_noise;
  /// The variance of the data.
  double variance;
  /// Whether its lines lie close enough to tell the signal from noise that is smooth along them.
  bool lines_meet;
  /// Fixes `<term>_std`, where 0 turns the term off, and `<term>_seconds`.
  std::map<std::string, double> given = {};
  /// A further covariance, as a function of the lag in seconds.
  Curve known = {};
  /// In seconds, a period that the data suggest; 0 for none.
  double suggested_period = 0;

  bool filtered() const { return filter_weights.size() > 1; }
  /// A floor on the white variance. Exact data still carry rounding, and the planar model's own
  /// small error.
  double min_variance() const { return 1e-6 * variance; }
};

/// Observations as means of up to `block[group]` consecutive samples. Group g belongs to the data
/// set g modulo the number of data sets: the means come first, and then the runs of samples.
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

  /// The covariance of the `terms` whose bits are set. `stated` is each observation's known
  /// variance, and `gain` multiplies the standard deviation of its other noise. `min_white`, if
  /// given, is a floor on each data set's white variance. It also turns on the floor for a filter's
  /// stop band, and the two keep the solver's equations well conditioned.
  Noise covariance(const Averaging& averaging, Span<const double> values, Values stated,
                   const Values& gain, unsigned terms = ~0u, const Values& min_white = {}) const;
  /// The derivatives of that covariance, for each group.
  std::vector<NoiseDerivatives> derivatives(const Averaging& averaging, Span<const double> values,
                                            unsigned terms) const;
  /// The number of the parameter that is a term's variance; -1 if there is none.
  Index variance_of(Index data_set, Term term) const;

 private:
  void add_terms(Index group);
  void add_periodic(Index group, double period, double variance);
  bool add(Index group, Term term, double start, double prior_std,
           const std::optional<Parameter>& seconds = {});
  bool is_diagonal(const Key& key) const;
  const NoiseGroup& group_of(Index group) const { return groups_[group % count(groups_)]; }
  Values lags(Index group, const Averaging& averaging) const;
  /// At each of the `lags`, the covariance of the term whose variance is parameter `p`,
  /// differentiated by the logarithm of `aspect`. For kStd that is the covariance itself.
  Values table(Index p, Aspect aspect, Span<const double> values, Values lags) const;

  std::vector<NoiseGroup> groups_;
  std::vector<Key> keys_;  // a term's aspects follow one another
  std::vector<Parameter> parameters_;
};

}  // namespace aerograv
