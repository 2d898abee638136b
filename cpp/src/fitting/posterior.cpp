#include "fitting/posterior.hpp"

#include <deque>

#include "collocation/block_likelihood.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"

namespace aerograv {
namespace {

// In a parameter's logarithm. Longer steps overshoot, and shorter ones take more of them; the
// maximum is the same.
constexpr double kLargestStep = 2.5;

Spectrum nodes_for(const SignalModel& signal, const TableDomain& domain) {
  return signal.band().nodes(signal.breaks(), 1.1 * domain.range);
}

Noise noise_in(const Model& model, const Values& values, const Patches& patches) {
  return model.noise.covariance(patches.averaging, model.noise_values(values), patches.stated,
                                patches.gain);
}

// The log-posterior of a sample. The blocks of all its kinds share one parallel loop.
class Posterior {
 public:
  Posterior(const Model& model, const Sample& sample)
      : model_(model), sample_(sample), parameters_(model.parameters()) {
    for (const Patches& patches : sample.kinds) {
      patches.observations.check();
      const TableDomain domain = domain_of(patches.observations, patches.blocks);
      domains_.push_back(domain);
      rules_.push_back(nodes_for(model.signal, domain));
      for (Index i = 0; i < count(patches.blocks); ++i) {
        jobs_.push_back(
            {count(domains_) - 1, {patches.observations, patches.blocks[i], patches.scales[i]}});
      }
    }
    // The largest go first, so that the threads finish together.
    order_ = counting(count(jobs_));
    std::stable_sort(order_.begin(), order_.end(), [&](Index a, Index b) {
      return jobs_[a].set.sites().size() > jobs_[b].set.sites().size();
    });
  }

  Objective at(const Values& values, const Execution& execution) const {
    std::deque<BlockLikelihood> kinds;
    for (Index k = 0; k < count(sample_.kinds); ++k) {
      const Patches& patches = sample_.kinds[k];
      std::vector<Values> by_signal = model_.signal.derivatives(rules_[k].wavenumber, values);
      for (Values& each : by_signal) {
        as_mutable_vector(each).array() *= as_vector(rules_[k].weight).array();
      }
      kinds.emplace_back(
          model_.signal.weighted(rules_[k], values), by_signal, patches.observations,
          noise_in(model_, values, patches),
          model_.noise.derivatives(patches.averaging, model_.noise_values(values), patches.gain),
          domains_[k], execution);
    }
    std::vector<BlockTerms> terms(jobs_.size());
    parallel_for(execution, count(order_), [&](Index i, int) {
      const Job& job = jobs_[order_[i]];
      terms[order_[i]] = kinds[job.kind].of(job.set, sample_.kinds[job.kind].values, false);
    });

    Objective sum(count(values));
    for (const BlockTerms& each : terms) {
      sum.value += each.value;
      as_mutable_vector(sum.gradient) += each.gradient;
      as_mutable_vector(sum.curvature) += each.information.reshaped();
    }
    for (Index p = 0; p < count(values); ++p) {
      // A variance on its way to zero has a curvature that the information leaves out.
      sum.curvature_at(p, p) += std::clamp(-sum.gradient[p], 0.1, 2.0);
      const Parameter& own = parameters_[p];
      sum.add_normal(p, values[p] - own.centre, 1 / (own.spread * own.spread));
    }
    model_.signal.add_prior(values, sum);
    return sum;
  }

 private:
  struct Job {
    Index kind;
    LocalSet set;
  };

  const Model& model_;
  const Sample& sample_;
  std::vector<Parameter> parameters_;
  std::vector<TableDomain> domains_;
  std::vector<Spectrum> rules_;
  std::vector<Job> jobs_;
  std::vector<Index> order_;
};

}  // namespace

std::vector<Parameter> Model::parameters() const {
  std::vector<Parameter> all = signal.parameters();
  append(all, noise.parameters());
  return all;
}

Span<const double> Model::noise_values(const Values& values) const {
  const Index first = count(signal.parameters()), size = count(noise.parameters());
  require(count(values) == first + size, "each parameter needs one value");
  return Span<const double>(values).slice(first, size);
}

Likelihood patch_terms(const Model& model, const Values& values, const Patches& patches,
                       bool with_inverses, const Execution& execution) {
  const Noise noise = noise_in(model, values, patches);
  const Spectrum rule = nodes_for(model.signal, domain_of(patches.observations, patches.blocks));
  return likelihood(model.signal.weighted(rule, values), {}, patches.observations, noise, {},
                    patches.values, patches.blocks, patches.scales, execution, with_inverses);
}

std::vector<Values> patch_inverses(const Model& model, const Values& values, const Patches& patches,
                                   const Execution& execution) {
  const Noise noise = noise_in(model, values, patches);
  const Spectrum rule = nodes_for(model.signal, domain_of(patches.observations, patches.blocks));
  return block_inverses(model.signal.weighted(rule, values), patches.observations, noise,
                        patches.blocks, patches.scales, execution);
}

Summit climb(const Model& model, const Values& start, const Sample& sample, Index steps,
             double tolerance, const Execution& execution) {
  const std::vector<Parameter> parameters = model.parameters();
  require(start.size() == parameters.size(), "each parameter needs one value");
  const auto is_fixed = [](const Parameter& each) { return each.low == each.high; };
  if (std::all_of(parameters.begin(), parameters.end(), is_fixed)) return {start, {}, 0};
  // Few data leave a flat posterior, in which a small gain is a long way; and they are cheap.
  if (sample.tiles <= 2) steps *= 2, tolerance /= 10;

  const Posterior posterior(model, sample);
  Summit summit{start, {}, -kInfinity};
  Values best = start;
  const auto moved = [&] { return Vector(as_vector(summit.values) - as_vector(best)); };
  double largest = kLargestStep;
  for (Index step = 0; step < steps; ++step) {
    const Objective objective = posterior.at(summit.values, portion(execution, step, 1, steps));
    if (objective.value < summit.evidence) {
      as_mutable_vector(summit.values) = as_vector(best) + 0.4 * moved();
      // Noise terms that can stand in for each other make a curved ridge, across which steps of
      // this length would go on leaping.
      largest = std::max(moved().cwiseAbs().maxCoeff(), 0.5);
      if (summit.evidence - objective.value < tolerance) break;
      continue;
    }
    best = summit.values;
    summit = {newton_step(parameters, best, objective, largest), objective.curvature,
              objective.value};
    if (as_vector(objective.gradient).dot(moved()) / 2 < tolerance) break;
  }
  return summit;
}

Summit first_climb(const Model& model, const Values& start, const Sample& sample,
                   Index rivals_up_to, const Execution& execution) {
  const Summit first = climb(model, start, sample, 10, 3, execution);
  if (sample.tiles > rivals_up_to) return first;
  Values noisy = start;
  Index p = count(model.signal.parameters());
  for (const NoiseModel::Key& key : model.noise.keys()) {
    if (key.term == kSlow && key.aspect == kStd) {
      noisy[p] = std::log(model.noise.groups()[key.group].variance);
    }
    ++p;
  }
  const Summit second =
      climb(model, within_bounds(model.parameters(), noisy), sample, 10, 1, execution);
  return second.evidence >= first.evidence ? second : first;
}

}  // namespace aerograv
