#include <numeric>
#include <string>

#include "collocation/gridded_product.hpp"
#include "collocation/local.hpp"
#include "collocation/noise_product.hpp"
#include "collocation/preconditioner.hpp"
#include "collocation/table_tolerance.hpp"
#include "numerics/cholesky.hpp"

namespace aerograv {
namespace {

Span<double> span_of(Vector& vector) { return {vector.data(), vector.size()}; }

// G' times weights of the observations.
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

// C + N without its matrix.
class FastSystem {
 public:
  FastSystem(const Kernel& kernel, GriddedProduct signal, const Observations& observations,
             const Noise& noise, Index grid_nodes, const Execution& execution)
      : observations_(observations),
        signal_(std::move(signal)),
        noise_(observations, noise),
        preconditioner_(kernel, observations, noise, grid_nodes, execution) {}

  Vector solve(Vector residual, const SolverSettings& settings, const Execution& execution,
               Index& iterations) const {
    Vector solution = Vector::Zero(residual.size()), direction, corrected, product(residual.size());
    GriddedProduct::Workspace workspace;
    std::vector<float> scratch;
    double done = 0;
    Execution inner{execution.threads, {}};
    if (execution.checkpoint) inner.checkpoint = [&](double) { execution.checkpoint(done); };

    preconditioner_.apply(residual, direction, scratch, inner);
    const double first_energy = residual.dot(direction);
    const double goal = settings.tolerance * settings.tolerance;
    double energy = first_energy;
    for (iterations = 0; !(energy <= goal * first_energy); ++iterations) {
      if (iterations == settings.max_iterations || !std::isfinite(energy)) {
        throw ConvergenceError("collocation did not converge in " + std::to_string(iterations) +
                               " iterations; the data may be too precise for their dense sampling, "
                               "so average them along the lines");
      }
      multiply(direction, product, workspace, inner);
      const double step = energy / direction.dot(product);
      solution += step * direction;
      residual -= step * product;
      preconditioner_.apply(residual, corrected, scratch, inner);
      // Polak and Ribiere's form tolerates the single precision of the preconditioner.
      direction = corrected - (step * product.dot(corrected) / energy) * direction;
      energy = residual.dot(corrected);
      done = std::clamp(std::log(energy / first_energy) / std::log(goal), done, 1.0);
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
  std::optional<FastSystem> fast;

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
    std::vector<Index> all(self.observations.size());
    std::iota(all.begin(), all.end(), 0);
    self.factor = LocalSet(self.observations, all).covariance(kernel, self.noise, execution);
    factorize(self.factor, execution);
    return;
  }
  const GridFrame frame(box, gridding.cell);
  const Levels levels = source_levels(box, gridding);
  domain.range = frame.diagonal();
  const Kernel kernel(spectrum, sites, sites, domain, tolerance, execution);
  self.fast.emplace(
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
  if (self.fast) {
    weights = self.fast->solve(weights, settings, execution, result.iterations);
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
  Vector given = self.checked(weights), result(given.size());
  if (self.fast) {
    GriddedProduct::Workspace workspace;
    self.fast->multiply(given, result, workspace, execution);
  } else {
    given = self.factor.triangularView<Eigen::Upper>() * given;
    result = self.factor.triangularView<Eigen::Lower>() * given;
  }
  return {result.begin(), result.end()};
}

std::vector<double> Collocation::precondition(Span<const double> values,
                                              const Execution& execution) const {
  const Implementation& self = *implementation_;
  if (!self.fast) return solve(values, {}, execution).of_observations;
  Vector result;
  std::vector<float> scratch;
  self.fast->preconditioner().apply(self.checked(values), result, scratch, execution);
  return {result.begin(), result.end()};
}

std::vector<double> Collocation::random_weights(Span<const double> normals) const {
  const Implementation& self = *implementation_;
  Vector result = self.checked(normals);
  if (self.fast) {
    result = self.fast->preconditioner().root_times(result);
  } else {
    solve_upper(self.factor, result);
  }
  return {result.begin(), result.end()};
}

}  // namespace aerograv
