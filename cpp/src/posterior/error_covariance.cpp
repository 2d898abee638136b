#include "numerics/cholesky.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"
#include "posterior/local_solutions.hpp"

namespace aerograv {
namespace {

// The number of items whose covariances with all items one thread holds at a time.
constexpr Index kItemsPerBlock = 64;
// The number of such blocks that are computed in parallel before they are added to the result.
constexpr Index kBlocksPerBatch = 16;

// A target's error as a linear form: pairs of an item, ascending, and its coefficient. That is 1
// for the target itself, and minus the collocation weight for each item of the data.
using ErrorForm = std::vector<std::pair<Index, double>>;

// The collocation weights K^-1 c, with a row for each of the job's items and a column for each
// target.
Matrix job_weights(const LocalSolutions& all, const LocalSolutions::Job& job) {
  LocalSolutions::System system(all, job);
  Matrix result = Matrix::Zero(count(job.items), count(job.targets));
  LocalSolutions::for_each_chunk(job, [&](Index first, const std::vector<Index>& rows) {
    const LocalSolutions::CrossCovariances cross = system.cross(rows);
    all.for_each_strength_node(
        all.strengths(rows), [&](int node, double strength, const std::vector<Index>& places,
                                 const std::vector<double>& node_weights) {
          Matrix weights = LocalSolutions::at_strength(cross, strength, places);
          solve_lower(system.factor(node), weights);
          solve_upper(system.factor(node), weights);
          for (Index i = 0; i < count(places); ++i)
            result.col(first + places[i]) += node_weights[i] * weights.col(i);
        });
  });
  return result;
}

// Blends the weights of all jobs into one form for each target. It is empty for an influence of 0.
std::vector<ErrorForm> error_forms(const LocalSolutions& all, const Execution& execution) {
  std::vector<Matrix> weights(all.jobs.size());
  parallel_for(execution, count(weights),
               [&](Index j, int) { weights[j] = job_weights(all, all.jobs[j]); });
  std::vector<ErrorForm> forms(all.item_of.size());
  for (Index j = 0; j < count(weights); ++j) {
    const LocalSolutions::Job& job = all.jobs[j];
    for (Index t = 0; t < count(job.targets); ++t) {
      const double blend_weight = job.blend_weights[t] * all.targets.influence[job.targets[t]];
      ErrorForm updated, &form = forms[job.targets[t]];
      auto existing = form.begin();
      for (Index i = 0; i < count(job.items); ++i) {
        while (existing != form.end() && existing->first < job.items[i])
          updated.push_back(*existing++);
        const double before =
            existing != form.end() && existing->first == job.items[i] ? existing++->second : 0;
        updated.emplace_back(job.items[i], before - blend_weight * weights[j](i, t));
      }
      updated.insert(updated.end(), existing, form.end());
      form = std::move(updated);
    }
    weights[j].resize(0, 0);
  }
  for (Index t = 0; t < count(forms); ++t) {
    if (!forms[t].empty()) forms[t].emplace_back(all.item_of[t], 1.0);
  }
  return forms;
}

// Adds the lower triangle of A F K F' A for one part of the signal. K is that part's covariance
// among `items`, with the noise in the stationary part. The rows of F are the `forms`, here indexed
// by position in `items`. A is diagonal: sqrt(strength) for the varying part, and otherwise 1.
void add_part(const LocalSolutions& all, int part, const std::vector<Index>& items,
              const std::vector<ErrorForm>& forms, Eigen::Ref<Matrix> result,
              const Execution& execution) {
  const SignalCovariances& signal = all.signal();
  const SignalCovariances::Set all_items = signal.set_of(items);
  const auto noise_set_of = [&](const std::vector<Index>& some) {
    return all.data.noise.set_of(
        {some.begin(), std::lower_bound(some.begin(), some.end(), all.data.size())});
  };
  const ItemNoise::Set noise = noise_set_of(part == kStationary ? items : std::vector<Index>());
  const Index size = count(forms), batch = kItemsPerBlock * kBlocksPerBatch;
  const Vector amplitude = Vector::NullaryExpr(
      size, [&](Index t) { return part == kStationary ? 1 : std::sqrt(all.strength(t)); });
  Matrix form_item_covariance(size, batch);
  for (Index start = 0; start < count(items); start += batch) {
    const Index length = std::min(batch, count(items) - start);
    parallel_ranges(portion(execution, start, length, count(items)), length, kItemsPerBlock,
                    [&](Index first, Index end) {
                      const std::vector<Index> block_items(items.begin() + start + first,
                                                           items.begin() + start + end);
                      Matrix block = signal.between(part, all_items, signal.set_of(block_items));
                      if (part == kStationary)
                        all.data.noise.add(noise, noise_set_of(block_items), block);
                      block.transposeInPlace();
                      Vector sum(end - first);
                      for (Index t = 0; t < size; ++t) {
                        sum.setZero();
                        for (const auto& [place, coefficient] : forms[t])
                          sum += coefficient * block.col(place);
                        form_item_covariance.row(t).segment(first, end - first) =
                            amplitude[t] * sum;
                      }
                    });
    parallel_for(portion(execution, start + length, 0, count(items)), size, [&](Index t, int) {
      for (const auto& [place, coefficient] : forms[t]) {
        if (place < start || place >= start + length) continue;
        result.col(t).tail(size - t) +=
            amplitude[t] * coefficient * form_item_covariance.col(place - start).tail(size - t);
      }
    });
  }
}

// Adds H' B H, where B is the posterior covariance of the effects, and column t of H is x_t - X' l,
// the sensitivity of target t's error to them.
void add_effects(const LocalSolutions& all, const std::vector<ErrorForm>& forms,
                 Eigen::Ref<Matrix> result) {
  const Index effects = all.data.model.columns.columns();
  if (effects == 0) return;
  Matrix sensitivity = Matrix::Zero(effects, count(forms));
  for (Index t = 0; t < count(forms); ++t) {
    for (const auto& [column, value] : all.targets.effects[t]) sensitivity(column, t) += value;
    for (const auto& [item, coefficient] : forms[t]) {
      if (item >= all.data.size()) continue;
      for (const auto& [column, value] : all.data.columns[item])
        sensitivity(column, t) += coefficient * value;
    }
  }
  const Matrix weighted =
      Matrix::Map(all.data.model.effect_covariance.data(), effects, effects) * sensitivity;
  result.noalias() += sensitivity.transpose() * weighted;
}

}  // namespace

std::vector<double> Posterior::covariance(const Targets& targets,
                                          const Execution& execution) const {
  const Index size = targets.sites.size();
  std::vector<double> values(size * size);
  if (size == 0) return values;
  auto result = Matrix::Map(values.data(), size, size);
  LocalSolutions all(*data_, targets, false);
  std::vector<Index> items;
  for (const LocalSolutions::Job& job : all.jobs) {
    append(items, job.items);
    append(items, take_rows(all.item_of, job.targets));
  }
  sort_and_deduplicate(items);
  all.signal().request(items, items);
  all.tabulate(portion(execution, 0, 1, 10));

  std::vector<ErrorForm> forms = error_forms(all, portion(execution, 1, 1, 10));
  add_effects(all, forms, result);
  for (ErrorForm& form : forms) {
    for (auto& term : form) {
      term.first = std::lower_bound(items.begin(), items.end(), term.first) - items.begin();
    }
  }
  const int parts = all.signal().parts();
  std::array<Sites, 2> scratch;
  for (int part = 0; part < parts; ++part) {
    add_part(all, part, items, forms, result,
             portion(execution, 2 + 8 / parts * part, 8 / parts, 10));
    for (Index t = 0; t < size; ++t) {
      if (!forms[t].empty()) continue;
      result(t, t) += (part == kStationary ? 1 : all.strength(t)) * all.prior(part, t, t, scratch);
    }
  }
  for (Index t = 0; t < size; ++t)
    result.row(t).tail(size - t - 1) = result.col(t).tail(size - t - 1);
  return values;
}

}  // namespace aerograv
