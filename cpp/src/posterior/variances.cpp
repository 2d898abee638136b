#include "numerics/cholesky.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"
#include "posterior/local_solutions.hpp"

namespace aerograv {
namespace {

// Rounding leaves about this share of a prior variance undecided.
constexpr double kUndecided = 1e-7;

// The effects that a job's items or targets have, with their columns and their covariance.
class LocalEffects {
 public:
  LocalEffects(const LocalSolutions& all, const LocalSolutions::Job& job) : all_(all) {
    const Index effects = all.data.model.columns.columns();
    place_.assign(effects, -1);
    std::vector<Index> numbers;
    const auto note = [&](Index column) {
      if (place_[column] < 0) place_[column] = count(numbers), numbers.push_back(column);
    };
    for (const Index item : job.items) {
      for (const auto& entry : all.data.columns[item]) note(entry.column);
    }
    for (const Index target : job.targets) {
      for (const Index end : {target, (target + count(all.item_of) / 2) % count(all.item_of)}) {
        for (const auto& entry : all.targets.effects[end]) note(entry.column);
      }
    }
    columns_ = Matrix::Zero(count(job.items), count(numbers));
    for (Index i = 0; i < count(job.items); ++i) {
      for (const auto& [column, value] : all.data.columns[job.items[i]]) {
        columns_(i, place_[column]) += value;
      }
    }
    covariance_ =
        Matrix::Map(all.data.model.effect_covariance.data(), effects, effects)(numbers, numbers);
  }

  // X' l for the weights l = L'^-1 `whitened`. For few targets it is cheaper to get those weights
  // than to whiten X.
  Matrix seen(int rung, const Matrix& factor, Matrix whitened) {
    if (columns_.cols() == 0) return Matrix(0, whitened.cols());
    if (whitened.cols() < columns_.cols() && !whitened_.count(rung)) {
      solve_upper(factor, whitened);
      return columns_.transpose() * whitened;
    }
    const auto [at, is_new] = whitened_.try_emplace(rung, columns_);
    if (is_new) solve_lower(factor, at->second);
    return at->second.transpose() * whitened;
  }

  void subtract_own(Index target, double sign, Eigen::Ref<Vector> seen) const {
    for (const auto& [column, value] : all_.targets.effects[target]) {
      seen[place_[column]] -= sign * value;
    }
  }

  Vector variances(const Matrix& left) const {
    return (covariance_ * left).cwiseProduct(left).colwise().sum();
  }

 private:
  const LocalSolutions& all_;
  std::vector<Index> place_;
  Matrix columns_, covariance_;
  std::map<int, Matrix> whitened_;
};

// The prior variance of each part of the signal, at a target less any partner.
std::array<double, 2> priors_of(const LocalSolutions& all, Index target, Index to_partner,
                                std::array<Sites, 2>& scratch) {
  std::array<double, 2> priors{};
  for (int part = 0; part < all.signal().parts(); ++part) {
    priors[part] = all.prior(part, target, target, scratch);
    if (const Index partner = target + to_partner; to_partner > 0) {
      priors[part] += all.prior(part, partner, partner, scratch) -
                      2 * all.prior(part, target, partner, scratch);
    }
  }
  return priors;
}

// Of each of the job's targets, less the one that many places on, if that is not 0.
Vector job_variances(const LocalSolutions& all, const LocalSolutions::Job& job, Index to_partner) {
  LocalSolutions::System system(all, job);
  LocalEffects effects(all, job);
  std::array<Sites, 2> scratch;
  Vector logarithms = Vector::Zero(count(job.targets));
  LocalSolutions::for_each_chunk(job, [&](Index first, const std::vector<Index>& rows) {
    std::vector<Index> partners;
    std::vector<double> strengths;
    std::vector<std::array<double, 2>> priors;
    for (const Index i : rows) {
      partners.push_back(i + to_partner);
      strengths.push_back(to_partner ? (all.strength(i) + all.strength(i + to_partner)) / 2
                                     : all.strength(i));
      priors.push_back(priors_of(all, i, to_partner, scratch));
    }
    const LocalSolutions::Cross own = system.cross(rows);
    const LocalSolutions::Cross other =
        to_partner ? system.cross(partners) : LocalSolutions::Cross();
    all.for_each_rung(strengths, [&](int rung, double strength, const std::vector<Index>& places,
                                     const std::vector<double>& shares) {
      const Matrix& factor = system.factor(rung);
      // L^-1 c, and the same for the prediction, which fades with the influence.
      Matrix whole = Matrix::Zero(factor.rows(), count(places)), used = whole;
      const auto add = [&](const LocalSolutions::Cross& cross, const std::vector<Index>& ends,
                           double sign) {
        Matrix whitened = LocalSolutions::mixed(cross, strength, places);
        solve_lower(factor, whitened);
        for (Index i = 0; i < count(places); ++i) {
          whole.col(i) += sign * whitened.col(i);
          used.col(i) += sign * all.targets.influence[ends[places[i]]] * whitened.col(i);
        }
      };
      add(own, rows, 1);
      if (to_partner) add(other, partners, -1);
      Matrix left = effects.seen(rung, factor, used);
      for (Index i = 0; i < count(places); ++i) {
        effects.subtract_own(rows[places[i]], 1, left.col(i));
        if (to_partner) effects.subtract_own(partners[places[i]], -1, left.col(i));
      }
      const Vector of_effects = effects.variances(left);
      for (Index i = 0; i < count(places); ++i) {
        const double prior = priors[places[i]][kSteady] + strength * priors[places[i]][kVarying];
        const double explained = used.col(i).dot(2 * whole.col(i) - used.col(i));
        const double variance = std::max(prior - explained, kUndecided * prior) + of_effects[i];
        logarithms[first + places[i]] += shares[i] * std::log(std::max(variance, 1e-300));
      }
    });
  });
  return logarithms.array().exp();
}

std::vector<double> blended_variances(const Posterior::Data& data, const Targets& targets,
                                      bool paired, const Execution& execution) {
  const Index size = targets.sites.size() / (paired ? 2 : 1);
  std::vector<double> result(size);
  if (size == 0) return result;
  LocalSolutions all(data, targets, paired);
  all.tabulate(portion(execution, 0, 1, 4));
  std::vector<Vector> by_job(all.jobs.size());
  parallel_for(portion(execution, 1, 3, 4), count(all.jobs), [&](Index j, int) {
    by_job[j] = job_variances(all, all.jobs[j], paired ? size : 0);
  });
  for (Index j = 0; j < count(all.jobs); ++j) {
    const LocalSolutions::Job& job = all.jobs[j];
    for (Index i = 0; i < count(job.targets); ++i) {
      result[job.targets[i]] += job.shares[i] * by_job[j][i];
    }
  }
  const Index effects = data.model.columns.columns();
  std::array<Sites, 2> scratch;
  for (Index i = 0; i < size; ++i) {
    if (targets.influence[i] > 0) continue;
    const std::array<double, 2> priors = priors_of(all, i, 0, scratch);
    result[i] = priors[kSteady] + all.strength(i) * priors[kVarying];
    for (const auto& [a, one] : targets.effects[i]) {
      for (const auto& [b, other] : targets.effects[i]) {
        result[i] += one * other * data.model.effect_covariance[a * effects + b];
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
  return blended_variances(*data_, targets, false, execution);
}

std::vector<double> Posterior::difference_variances(const Targets& targets,
                                                    const Execution& execution) const {
  return blended_variances(*data_, targets, true, execution);
}

}  // namespace aerograv
