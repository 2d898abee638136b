
#include <string>

#include "collocation/gridded_product.hpp"
#include "collocation/local.hpp"
#include "collocation/noise_product.hpp"
#include "collocation/preconditioner.hpp"
#include "collocation/table_tolerance.hpp"
#include "numerics/cholesky.hpp"
#include "numerics/sequences.hpp"

namespace aerograv {
namespace {

Span<double> span_of(Vector& vector) { return {vector.data(), vector.size()}; }

// G' weights, where G maps values at the sites to observations.
Vector to_sites(const Observations& observations, const Vector& weights) {
  Vector result = Vector::Zero(observations.sites.size());
  for (Index i = 0; i < observations.size(); ++i) {
    for (Index e = observations.start[i]; e < observations.start[i + 1]; ++e) {
      result[observations.site[e]] += observations.weight[e] * weights[i];
    }
  }
  return result;
}

}  // namespace

// The matrix-free operator C + N, solved by preconditioned conjugate gradients.
class MatrixFreeSystem {
 public:
  MatrixFreeSystem(const Kernel& kernel, GriddedProduct signal, const Observations& observations,
                   const Noise& noise, Index grid_nodes, const Execution& execution)
      : observations_(observations),
        signal_(std::move(signal)),
        noise_(observations, noise),
        preconditioner_(kernel, observations, noise, grid_nodes, execution) {}

  Vector solve(Vector residual, const SolverSettings& settings, const Execution& execution,
               Index& iterations) const {
    Vector solution = Vector::Zero(residual.size()), direction, preconditioned,
           product(residual.size());
    GriddedProduct::Workspace workspace;
    std::vector<float> scratch;
    double progress = 0;
    Execution inner{execution.threads, {}};
    if (execution.checkpoint) inner.checkpoint = [&](double) { execution.checkpoint(progress); };

    preconditioner_.apply(residual, direction, scratch, inner);
    const double initial_norm_squared = residual.dot(direction);
    const double tolerance_squared = settings.tolerance * settings.tolerance;
    // r' U U' r for the residual r: its squared norm under the preconditioner U U'.
    double norm_squared = initial_norm_squared;
    for (iterations = 0; !(norm_squared <= tolerance_squared * initial_norm_squared);
         ++iterations) {
      if (iterations == settings.max_iterations || !std::isfinite(norm_squared)) {
        throw ConvergenceError("collocation did not converge in " + std::to_string(iterations) +
                               " iterations; the data may be too precise for their dense sampling, "
                               "so average them along the lines");
      }
      multiply(direction, product, workspace, inner);
      const double step = norm_squared / direction.dot(product);
      solution += step * direction;
      residual -= step * product;
      preconditioner_.apply(residual, preconditioned, scratch, inner);
      // Polak and Ribiere's form tolerates the single precision of the preconditioner.
      direction = preconditioned - (step * product.dot(preconditioned) / norm_squared) * direction;
      norm_squared = residual.dot(preconditioned);
      progress =
          std::clamp(std::log(norm_squared / initial_norm_squared) / std::log(tolerance_squared),
                     progress, 1.0);
    }
    return solution;
  }

  const Preconditioner& preconditioner() const { return preconditioner_; }

  void multiply(Vector& weights, Vector& result, GriddedProduct::Workspace& workspace,
                const Execution& execution) const {
    Vector site_weights = to_sites(observations_, weights), field(site_weights.size());
    signal_.apply(span_of(site_weights), span_of(field), workspace, execution);
    const auto features = features_of(observations_.sites);
    if (features.rows() > 0) field.noalias() += features.transpose() * (features * site_weights);
    for (Index i = 0; i < observations_.size(); ++i) {
      result[i] = 0;
      for (Index e = observations_.start[i]; e < observations_.start[i + 1]; ++e) {
        result[i] += observations_.weight[e] * field[observations_.site[e]];
      }
    }
    noise_.add(span_of(weights), span_of(result), execution);
  }

 private:
  const Observations& observations_;
  GriddedProduct signal_;
  NoiseProduct noise_;
  Preconditioner preconditioner_;
};

struct Collocation::Implementation {
  Observations observations;
  Noise noise;
  Matrix factor;
  std::optional<MatrixFreeSystem> matrix_free;

  Vector checked(Span<const double> values) const {
    require(values.size() == observations.size() && as_vector(values).allFinite(),
            "each observation needs one finite value");
    return as_vector(values);
  }
};

Collocation::Collocation(const Spectrum& spectrum, Observations observations, Noise noise,
                         Gridding gridding, const Execution& execution)
    : implementation_(new Implementation{std::move(observations), std::move(noise), {}, {}}) {
  Implementation& self = *implementation_;
  self.observations.check();
  self.noise.check(self.observations);
  const Sites& sites = self.observations.sites;
  const Box box = Box::around(sites);
  const double tolerance = table_tolerance(self.observations, self.noise) / 100;
  TableDomain domain = TableDomain::between(box, box);
  if (gridding.cell == 0) {
    const Kernel kernel(spectrum, sites, sites, domain, tolerance, execution);
    const LocalSet all(self.observations, index_range(self.observations.size()));
    self.factor = all.covariance(kernel, self.noise, execution);
    factorize(self.factor, execution);
    return;
  }
  const GridFrame frame(box, gridding.cell);
  const Levels levels = source_levels(box, gridding);
  domain.range = frame.diagonal();
  const Kernel kernel(spectrum, sites, sites, domain, tolerance, execution);
  self.matrix_free.emplace(
      kernel,
      sites.functionals.empty()
          ? GriddedProduct(kernel.plain(), frame, sites, levels, sites, levels, execution)
          : GriddedProduct(spectrum, sites, gridding, sites, gridding.levels, tolerance, execution),
      self.observations, self.noise, frame.rows * frame.columns * levels.size(), execution);
}

Collocation::~Collocation() = default;

Weights Collocation::solve(Span<const double> values, const SolverSettings& settings,
                           const Execution& execution) const {
  const Implementation& self = *implementation_;
  Weights result;
  Vector weights = self.checked(values);
  if (self.matrix_free) {
    weights = self.matrix_free->solve(weights, settings, execution, result.iterations);
  } else {
    solve_lower(self.factor, weights);
    solve_upper(self.factor, weights);
  }
  const Vector site_weights = to_sites(self.observations, weights);
  result.of_observations.assign(weights.begin(), weights.end());
  result.of_sites.assign(site_weights.begin(), site_weights.end());
  return result;
}

std::vector<double> Collocation::multiply(Span<const double> weights,
                                          const Execution& execution) const {
  const Implementation& self = *implementation_;
  Vector input = self.checked(weights), result(input.size());
  if (self.matrix_free) {
    GriddedProduct::Workspace workspace;
    self.matrix_free->multiply(input, result, workspace, execution);
  } else {
    input = self.factor.triangularView<Eigen::Upper>() * input;
    result = self.factor.triangularView<Eigen::Lower>() * input;
  }
  return {result.begin(), result.end()};
}

std::vector<double> Collocation::precondition(Span<const double> values,
                                              const Execution& execution) const {
  const Implementation& self = *implementation_;
  if (!self.matrix_free) return solve(values, {}, execution).of_observations;
  Vector result;
  std::vector<float> scratch;
  self.matrix_free->preconditioner().apply(self.checked(values), result, scratch, execution);
  return {result.begin(), result.end()};
}

std::vector<double> Collocation::random_weights(Span<const double> normals) const {
  const Implementation& self = *implementation_;
  Vector result = self.checked(normals);
  if (self.matrix_free) {
    result = self.matrix_free->preconditioner().root_times(result);
  } else {
    solve_upper(self.factor, result);
  }
  return {result.begin(), result.end()};
}

}  // namespace aerograv
