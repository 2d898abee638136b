#pragma once

#include <memory>
#include <vector>

#include "aerograv/covariance.hpp"

namespace aerograv {

/// How the fast path grids its sources. Predictions must use the gridding of the solution:
/// the two then describe one model, and the gridding error is not amplified.
struct Gridding {
  double cell = 0;  // metres; 0 stands for direct sums and a dense Cholesky factor
  Index levels = 0;
};

/// The coarsest gridding that carries the field at the sites with an RMS error of `tolerance`,
/// or the finest that has at most `most_nodes` nodes on all levels together.
/// For sites with functionals, that is the error of each one's value, with its scale.
Gridding choose_gridding(const Spectrum& spectrum, const Sites& sites, double tolerance,
                         double most_nodes = 2e7);

struct SolverSettings {
  double tolerance = 1e-5;  // of the preconditioned residual, relative to the first
  Index max_iterations = 1000;
};

struct Weights {
  std::vector<double> of_observations;  // (C + N)^-1 values
  std::vector<double> of_sites;
  Index iterations = 0;
};

/// The equations (C + N) w = values, ready to be solved for any values.
///
/// With a gridding, C is applied by spreading onto height levels, FFT convolution and gathering,
/// and conjugate gradients run with a sparse inverse Cholesky (Vecchia) preconditioner. Time and
/// memory then grow about linearly. `spectrum` must be integrated out to the sites' diagonal.
class Collocation {
 public:
  Collocation(const Spectrum& spectrum, Observations observations, Noise noise, Gridding gridding,
              const Execution& execution);
  ~Collocation();

  /// Throws ConvergenceError if the tolerance is not reached.
  Weights solve(Span<const double> values, const SolverSettings& settings,
                const Execution& execution) const;

  /// The steps of that solver, for a caller who adds a term to C: (C + N) times `weights`, and
  /// an approximation of (C + N)^-1 times `values`, which is exact without a gridding.
  std::vector<double> multiply(Span<const double> weights, const Execution& execution) const;
  std::vector<double> precondition(Span<const double> values, const Execution& execution) const;
  /// U times `normals`, where U U' is that approximation. For independent unit normals, these are
  /// the weights of random data that have the covariance C + N.
  std::vector<double> random_weights(Span<const double> normals) const;

 private:
  struct Implementation;
  std::unique_ptr<Implementation> implementation_;
};

/// The sum over the sites of weight times covariance, at each target. `spectrum` is that between
/// the observed and the predicted quantity, integrated out to the diagonal of sites and targets.
std::vector<double> predict(const Spectrum& spectrum, const Sites& sites,
                            Span<const double> site_weights, Gridding gridding,
                            const Sites& targets, const Execution& execution);

/// N times `weights`: with the weights of a solution, the estimated errors of that kind.
std::vector<double> multiply_noise(const Observations& observations, const Noise& noise,
                                   Span<const double> weights, const Execution& execution);

/// With the predictor's weights l = (C + N)^-1 c at each target: what the observations take off
/// the signal's variance, l' c, and the part of the remaining error that is due to noise, l' N l.
struct ErrorTerms {
  std::vector<double> explained, from_noise;
};

/// Each target uses `neighbours` observations, so the error variance that follows is an upper
/// bound.
ErrorTerms error_terms(const Spectrum& spectrum, const Spectrum& cross_spectrum,
                       const Observations& observations, const Noise& noise, const Sites& targets,
                       Index neighbours, const Execution& execution);

/// The same, continuous in space: each neighbourhood serves a square, and blends with the next
/// over `overlap` (0 to 0.5) of its half side.
ErrorTerms error_terms(const Spectrum& spectrum, const Spectrum& cross_spectrum,
                       const Observations& observations, const Noise& noise, const Sites& targets,
                       Index neighbours, double overlap, const Execution& execution);

/// The same for each target less its partner, from the neighbourhood of the place between them.
/// With no partners, the targets stand alone.
ErrorTerms difference_terms(const Spectrum& spectrum, const Spectrum& cross_spectrum,
                            const Observations& observations, const Noise& noise,
                            const Sites& targets, const Sites& partners, Index neighbours,
                            double overlap, const Execution& execution);

}  // namespace aerograv
