#pragma once

#include <memory>
#include <vector>

#include "aerograv/covariance.hpp"

namespace aerograv {

/// The grid of the FFT solver: its cell size and its number of height levels. Predictions must use
/// the gridding of the solution. Both then describe one model, and the gridding error is not
/// amplified.
struct Gridding {
  double cell = 0;  // metres; 0 stands for direct sums and a dense Cholesky factor
  Index levels = 0;
};

/// The coarsest gridding that interpolates the field at the sites with an RMS error of at most
/// `tolerance`, or else the finest that has at most `most_nodes` nodes on all levels together. For
/// sites with functionals, the tolerance applies to the functional's value times the site's scale.
Gridding choose_gridding(const Spectrum& spectrum, const Sites& sites, double tolerance,
                         double most_nodes = 2e7);

struct SolverSettings {
  double tolerance = 1e-5;  // of the preconditioned residual, relative to the initial one
  Index max_iterations = 1000;
};

struct Weights {
  std::vector<double> of_observations;  // (C + N)^-1 values
  std::vector<double> of_sites;         // G' of_observations, where G maps sites to observations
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

  /// The two steps of the conjugate gradients, for a caller who adds a term to C.
  /// `multiply` returns (C + N) weights. `precondition` returns U U' values, where U U'
  /// approximates (C + N)^-1 and is exact without a gridding.
  std::vector<double> multiply(Span<const double> weights, const Execution& execution) const;
  std::vector<double> precondition(Span<const double> values, const Execution& execution) const;
  /// U normals, with the U of `precondition`. For independent standard normals, the result is
  /// distributed about as the weights of random data that have the covariance C + N.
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

/// N weights. With the weights of a solution, this is the estimate of the noise that N describes.
std::vector<double> multiply_noise(const Observations& observations, const Noise& noise,
                                   Span<const double> weights, const Execution& execution);

/// With the collocation weights l = (C + N)^-1 c of each target: `explained` is l' c, so that the
/// error variance is the prior variance minus `explained`; `from_noise` is l' N l, the part of the
/// error variance that is due to the noise along the lines.
struct ErrorTerms {
  std::vector<double> explained, from_noise;
};

/// Each target uses only `neighbours` observations near it, so the resulting error variance is an
/// upper bound. `spectrum` is that of the observed quantity, and `cross_spectrum` that between the
/// observed and the predicted quantity.
ErrorTerms error_terms(const Spectrum& spectrum, const Spectrum& cross_spectrum,
                       const Observations& observations, const Noise& noise, const Sites& targets,
                       Index neighbours, const Execution& execution);

/// Error terms that are continuous in space. Each neighbourhood serves the targets in one square,
/// and adjacent squares are blended over `overlap` (0 to 0.5) of their half side.
ErrorTerms error_terms(const Spectrum& spectrum, const Spectrum& cross_spectrum,
                       const Observations& observations, const Noise& noise, const Sites& targets,
                       Index neighbours, double overlap, const Execution& execution);

/// Error terms of the differences targets[i] - partners[i], from the observations nearest to each
/// pair's midpoint. With empty `partners`, this equals error_terms.
ErrorTerms difference_terms(const Spectrum& spectrum, const Spectrum& cross_spectrum,
                            const Observations& observations, const Noise& noise,
                            const Sites& targets, const Sites& partners, Index neighbours,
                            double overlap, const Execution& execution);

}  // namespace aerograv
