#include "numerics/cholesky.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"
#include "posterior/local_solutions.hpp"

namespace aerograv {
namespace {

// The least error variance, as a fraction of the prior variance. Rounding makes smaller ones
// unreliable.
constexpr double kMinVarianceFraction = 1e-7;

// The effects that a job's items or targets depend on, with their columns of X and their posterior
// covariance.
class LocalEffects {
 public:
  LocalEffects(const LocalSolutions& all, const LocalSolutions::Job& job, const Vector& with_sum)
      : all_(all) {
    const Index effects = all.data.model.columns.columns();
    local_index_.assign(effects, -1);
    std::vector<Index> numbers;
    const auto include = [&](Index column) {
      if (local_index_[column] < 0)
        local_index_[column] = count(numbers), numbers.push_back(column);
    };
    for (const Index item : job.items) {
      for (const auto& entry : all.data.columns[item]) include(entry.column);
    }
    for (const Index target : job.targets) {
      for (const Index end : {target, (target + count(all.item_of) / 2) % count(all.item_of)}) {
        for (const auto& entry : all.targets.effects[end]) include(entry.column);
      }
    }
    columns_ = Matrix::Zero(count(job.items), count(numbers));
    for (Index i = 0; i < count(job.items); ++i) {
      for (const auto& [column, value] : all.data.columns[job.items[i]]) {
        columns_(i, local_index_[column]) += value;
      }
    }
    covariance_ =
        Matrix::Map(all.data.model.effect_covariance.data(), effects, effects)(numbers, numbers);
    with_sum_ = with_sum(numbers);
  }

  // X' l, for the weights l = L'^-1 `whitened`, where L is the `factor` at the strength `node`.
  // With few targets, solving for l is cheaper than whitening X.
  Matrix weighted_columns(int node, const Matrix& factor, Matrix whitened) {
    if (columns_.cols() == 0) return Matrix(0, whitened.cols());
    if (whitened.cols() < columns_.cols() && !whitened_.count(node)) {
      solve_upper(factor, whitened);
      return columns_.transpose() * whitened;
    }
    const auto [at, is_new] = whitened_.try_emplace(node, columns_);
    if (is_new) solve_lower(factor, at->second);
    return at->second.transpose() * whitened;
  }

  // Subtracts `sign` times the target's row x_t of the design matrix.
  void subtract_target_row(Index target, double sign, Eigen::Ref<Vector> sensitivity) const {
    for (const auto& [column, value] : all_.targets.effects[target]) {
      sensitivity[local_index_[column]] -= sign * value;
    }
  }

  // h' B h for each column h of `sensitivity`, where B is the effects' covariance.
  Vector variances(const Matrix& sensitivity) const {
    return (covariance_ * sensitivity).cwiseProduct(sensitivity).colwise().sum();
  }

  // The covariance of the error -h' b with the chosen sum of effects, for each column h.
  Vector covariances_with_sum(const Matrix& sensitivity) const {
    return -sensitivity.transpose() * with_sum_;
  }

 private:
  const LocalSolutions& all_;
  std::vector<Index> local_index_;
  Matrix columns_, covariance_;
  Vector with_sum_;
  std::map<int, Matrix> whitened_;
};

// The prior variance of each part of the signal at `target`. If `partner_offset` is not 0, it is
// that of the difference from the target `target` + `partner_offset`.
std::array<double, 2> priors_of(const LocalSolutions& all, Index target, Index partner_offset,
                                std::array<Sites, 2>& scratch) {
  std::array<double, 2> priors{};
  for (int part = 0; part < all.signal().parts(); ++part) {
    priors[part] = all.prior(part, target, target, scratch);
    if (const Index partner = target + partner_offset; partner_offset > 0) {
      priors[part] += all.prior(part, partner, partner, scratch) -
                      2 * all.prior(part, target, partner, scratch);
    }
  }
  return priors;
}

// A row for each of the job's targets or, if `partner_offset` is not 0, for its difference from its
// partner: the error's variance, and its covariance with a sum of effects. `with_sum` has the
// covariance of each effect with that sum.
Matrix job_variances(const LocalSolutions& all, const LocalSolutions::Job& job,
                     Index partner_offset, const Vector& with_sum) {
  LocalSolutions::System system(all, job);
  LocalEffects effects(all, job, with_sum);
  std::array<Sites, 2> scratch;
  Vector log_variances = Vector::Zero(count(job.targets)), covariances = log_variances;
  LocalSolutions::for_each_chunk(job, [&](Index first, const std::vector<Index>& rows) {
    std::vector<Index> partners;
    std::vector<double> strengths;
    std::vector<std::array<double, 2>> priors;
    for (const Index i : rows) {
      partners.push_back(i + partner_offset);
      strengths.push_back(partner_offset ? (all.strength(i) + all.strength(i + partner_offset)) / 2
                                         : all.strength(i));
      priors.push_back(priors_of(all, i, partner_offset, scratch));
    }
    const LocalSolutions::CrossCovariances of_targets = system.cross(rows);
    const LocalSolutions::CrossCovariances of_partners =
        partner_offset ? system.cross(partners) : LocalSolutions::CrossCovariances();
    all.for_each_strength_node(strengths, [&](int node, double strength,
                                              const std::vector<Index>& places,
                                              const std::vector<double>& node_weights) {
      const Matrix& factor = system.factor(node);
      // L^-1 c, and L^-1 c times the influence, which gives the weights of the prediction.
      Matrix whitened_cross = Matrix::Zero(factor.rows(), count(places)),
             tapered_cross = whitened_cross;
      const auto add = [&](const LocalSolutions::CrossCovariances& cross,
                           const std::vector<Index>& points, double sign) {
        Matrix whitened = LocalSolutions::at_strength(cross, strength, places);
        solve_lower(factor, whitened);
        for (Index i = 0; i < count(places); ++i) {
          whitened_cross.col(i) += sign * whitened.col(i);
          tapered_cross.col(i) += sign * all.targets.influence[points[places[i]]] * whitened.col(i);
        }
      };
      add(of_targets, rows, 1);
      if (partner_offset) add(of_partners, partners, -1);
      Matrix sensitivity = effects.weighted_columns(node, factor, tapered_cross);
      for (Index i = 0; i < count(places); ++i) {
        effects.subtract_target_row(rows[places[i]], 1, sensitivity.col(i));
        if (partner_offset)
          effects.subtract_target_row(partners[places[i]], -1, sensitivity.col(i));
      }
      const Vector of_effects = effects.variances(sensitivity);
      const Vector with_effects = effects.covariances_with_sum(sensitivity);
      for (Index i = 0; i < count(places); ++i) {
        const double prior =
            priors[places[i]][kStationary] + strength * priors[places[i]][kVarying];
        const double explained =
            tapered_cross.col(i).dot(2 * whitened_cross.col(i) - tapered_cross.col(i));
        const double variance =
            std::max(prior - explained, kMinVarianceFraction * prior) + of_effects[i];
        log_variances[first + places[i]] += node_weights[i] * std::log(std::max(variance, 1e-300));
        covariances[first + places[i]] += node_weights[i] * with_effects[i];
      }
    });
  });
  Matrix result(count(job.targets), 2);
  result << log_variances.array().exp(), covariances;
  return result;
}

// Blends the variances of overlapping patches. A target of influence 0 keeps its prior variance,
// plus that of its effects.
Posterior::Variances blended_variances(const Posterior::Data& data, const Targets& targets,
                                       bool paired, const std::vector<Index>& summed,
                                       const Execution& execution) {
  const Index size = targets.sites.size() / (paired ? 2 : 1);
  const Index effects = data.model.columns.columns();
  Vector with_sum = Vector::Zero(effects);
  for (const Index each : summed) {
    require(0 <= each && each < effects, "there is no such effect");
    with_sum += Matrix::Map(data.model.effect_covariance.data(), effects, effects).col(each);
  }
  Posterior::Variances result{std::vector<double>(size), std::vector<double>(size)};
  if (size == 0) return result;
  LocalSolutions all(data, targets, paired);
  all.tabulate(portion(execution, 0, 1, 4));
  std::vector<Matrix> by_job(all.jobs.size());
  parallel_for(portion(execution, 1, 3, 4), count(all.jobs), [&](Index j, int) {
    by_job[j] = job_variances(all, all.jobs[j], paired ? size : 0, with_sum);
  });
  for (Index j = 0; j < count(all.jobs); ++j) {
    const LocalSolutions::Job& job = all.jobs[j];
    for (Index i = 0; i < count(job.targets); ++i) {
      result.variance[job.targets[i]] += job.blend_weights[i] * by_job[j](i, 0);
      result.with_effects[job.targets[i]] += job.blend_weights[i] * by_job[j](i, 1);
    }
  }
  std::array<Sites, 2> scratch;
  for (Index i = 0; i < size; ++i) {
    if (targets.influence[i] > 0) continue;
    const std::array<double, 2> priors = priors_of(all, i, 0, scratch);
    result.variance[i] = priors[kStationary] + all.strength(i) * priors[kVarying];
    for (const auto& [a, one] : targets.effects[i]) {
      result.with_effects[i] += one * with_sum[a];
      for (const auto& [b, other] : targets.effects[i]) {
        result.variance[i] += one * other * data.model.effect_covariance[a * effects + b];
      }
    }
  }
  return result;
}

}  // namespace

Posterior::Posterior(ErrorModel model, Index nearest, bool distant, const Execution& execution)
    : data_(new Data(std::move(model), nearest, distant, execution)) {}

Posterior::~Posterior() = default;

std::vector<double> Posterior::variances(const Targets& targets, const Execution& execution) const {
  return blended_variances(*data_, targets, false, {}, execution).variance;
}

Posterior::Variances Posterior::variances(const Targets& targets, const std::vector<Index>& effects,
                                          const Execution& execution) const {
  return blended_variances(*data_, targets, false, effects, execution);
}

std::vector<double> Posterior::difference_variances(const Targets& targets,
                                                    const Execution& execution) const {
  return blended_variances(*data_, targets, true, {}, execution).variance;
}

}  // namespace aerograv
