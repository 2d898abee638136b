#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "aerograv/covariance.hpp"

namespace aerograv {

/// Places in a local plane, in metres. Heights are above the level of the low ground.
struct Places {
  std::vector<double> x, y, height;
};

/// Gravity along flight lines, less the global model and the terrain. The rows may be in any order.
struct FlightLines {
  Places places;
  std::vector<Index> line;
  std::vector<double> time;      // in seconds
  std::vector<double> residual;  // in mGal
  /// The zero-phase filter that the values went through, if any: an odd number of weights, one
  /// sampling step apart.
  std::vector<double> filter = {};
};

struct FitSettings {
  /// The fraction by which approximations may raise the error, from 0.0005 to 0.1.
  double tolerance = 0.005;
  /// The degree up to which a global model was removed.
  Index reference_degree = 0;
};

/// The result of predicting withheld segments of lines from all the other data.
struct CrossValidation {
  /// The RMS of the differences, each divided by its predicted standard deviation.
  double ratio;
  /// The number of independent values of the signal that the survey holds.
  double independent_values;
  /// If false, the predicted standard deviations are not reliable.
  bool passed;
};

/// Residual gravity and its predicted error at each target, in mGal.
struct Prediction {
  std::vector<double> value, standard_deviation;
};

/// Collocation with a spectrum and line errors that are estimated from the data.
///
/// The covariance is stationary, and outliers are not detected: remove blunders first. The
/// checkpoint of an `execution` gets the fraction done of the whole call, which never decreases.
class FittedField {
 public:
  /// Throws std::invalid_argument for bad data, and ConvergenceError if the solver fails.
  explicit FittedField(const FlightLines& lines, const FitSettings& settings = {},
                       const Execution& execution = {});

  /// Residual gravity at heights from 0 up. Several threads may call this at once.
  Prediction predict(const Places& targets, const Execution& execution = {}) const;

  const CrossValidation& cross_validation() const;
  /// The signal's covariance at height 0.
  const Spectrum& spectrum() const;
  /// The noise, under names such as "white_std" (mGal), "correlated_seconds" and "drift_std"
  /// (mGal/h).
  const std::map<std::string, double>& noise() const;

 private:
  struct Implementation;
  std::shared_ptr<const Implementation> implementation_;
};

}  // namespace aerograv
