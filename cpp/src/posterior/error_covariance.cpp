#include "numerics/cholesky.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"
#include "posterior/local_solutions.hpp"

namespace aerograv {
namespace {

// Items whose covariances with all the others are held by one thread; and those blocks in a batch.
constexpr Index kBlockItems = 64, kBatchBlocks = 16;

// A target's error, as factors on ascending items: 1 on itself, and minus its weights on the data.
using ErrorForm = std::vector<std::pair<Index, double>>;

Matrix job_weights(const LocalSolutions& all, const LocalSolutions::Job& job) {
  LocalSolutions::System system(all, job);
  Matrix result = Matrix::Zero(count(job.items), count(job.targets));
  LocalSolutions::for_each_chunk(job, [&](Index first, const std::vector<Index>& rows) {
    const LocalSolutions::Cross cross = system.cross(rows);
    all.for_each_rung(all.strengths(rows),
                      [&](int rung, double strength, const std::vector<Index>& places,
                          const std::vector<double>& shares) {
                        Matrix weights = LocalSolutions::mixed(cross, strength, places);
                        solve_lower(system.factor(rung), weights);
                        solve_upper(system.factor(rung), weights);
                        for (Index i = 0; i < count(places); ++i)
                          result.col(first + places[i]) += shares[i] * weights.col(i);
                      });
  });
  return result;
}

std::vector<ErrorForm> error_forms(const LocalSolutions& all, const Execution& execution) {
  std::vector<Matrix> weights(all.jobs.size());
  parallel_for(execution, count(weights),
               [&](Index j, int) { weights[j] = job_weights(all, all.jobs[j]); });
  std::vector<ErrorForm> forms(all.item_of.size());
  for (Index j = 0; j < count(weights); ++j) {
    const LocalSolutions::Job& job = all.jobs[j];
    for (Index t = 0; t < count(job.targets); ++t) {
      const double share = job.shares[t] * all.targets.influence[job.targets[t]];
      ErrorForm own, &form = forms[job.targets[t]];
      auto known = form.begin();
      for (Index i = 0; i < count(job.items); ++i) {
        while (known != form.end() && known->first < job.items[i]) own.push_back(*known++);
        const double before =
            known != form.end() && known->first == job.items[i] ? known++->second : 0;
        own.emplace_back(job.items[i], before - share * weights[j](i, t));
      }
      own.insert(own.end(), known, form.end());
      form = std::move(own);
    }
    weights[j].resize(0, 0);
  }
  for (Index t = 0; t < count(forms); ++t) {
    if (!forms[t].empty()) forms[t].emplace_back(all.item_of[t], 1.0);
  }
  return forms;
}

// Adds a a' times F K F', for the forms F on places among `items`, and the covariance K of a part.
void add_part(const LocalSolutions& all, int part, const std::vector<Index>& items,
              const std::vector<ErrorForm>& forms, Eigen::Ref<Matrix> result,
              const Execution& execution) {
  const SignalCovariances& signal = all.signal();
  const SignalCovariances::Set every = signal.set_of(items);
  const auto data_among = [&](const std::vector<Index>& some) {
    return all.data.noise.set_of(
        {some.begin(), std::lower_bound(some.begin(), some.end(), all.data.size())});
  };
  const ItemNoise::Set noise = data_among(part == kSteady ? items : std::vector<Index>());
  const Index size = count(forms), batch = kBlockItems * kBatchBlocks;
  const Vector amplitude = Vector::NullaryExpr(
      size, [&](Index t) { return part == kSteady ? 1 : std::sqrt(all.strength(t)); });
  Matrix with_items(size, batch);
  for (Index start = 0; start < count(items); start += batch) {
    const Index length = std::min(batch, count(items) - start);
    parallel_ranges(portion(execution, start, length, count(items)), length, kBlockItems,
                    [&](Index first, Index end) {
                      const std::vector<Index> own(items.begin() + start + first,
                                                   items.begin() + start + end);
                      Matrix block = signal.between(part, every, signal.set_of(own));
                      if (part == kSteady) all.data.noise.add(noise, data_among(own), block);
                      block.transposeInPlace();
                      Vector sum(end - first);
                      for (Index t = 0; t < size; ++t) {
                        sum.setZero();
                        for (const auto& [place, factor] : forms[t])
                          sum += factor * block.col(place);
                        with_items.row(t).segment(first, end - first) = amplitude[t] * sum;
                      }
                    });
    parallel_for(portion(execution, start + length, 0, count(items)), size, [&](Index t, int) {
      for (const auto& [place, factor] : forms[t]) {
        if (place < start || place >= start + length) continue;
        result.col(t).tail(size - t) +=
            amplitude[t] * factor * with_items.col(place - start).tail(size - t);
      }
    });
  }
}

// The lower triangle of H B H', with the effects' covariance B and what the errors keep of them, H.
void add_effects(const LocalSolutions& all, const std::vector<ErrorForm>& forms,
                 Eigen::Ref<Matrix> result) {
  const Index effects = all.data.model.columns.columns();
  if (effects == 0) return;
  Matrix kept = Matrix::Zero(effects, count(forms));
  for (Index t = 0; t < count(forms); ++t) {
    for (const auto& [column, value] : all.targets.effects[t]) kept(column, t) += value;
    for (const auto& [item, factor] : forms[t]) {
      if (item >= all.data.size()) continue;
      for (const auto& [column, value] : all.data.columns[item]) kept(column, t) += factor * value;
    }
  }
  const Matrix weighted =
      Matrix::Map(all.data.model.effect_covariance.data(), effects, effects) * kept;
  result.noalias() += kept.transpose() * weighted;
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
    append(items, picked(all.item_of, job.targets));
  }
  std::sort(items.begin(), items.end());
  items.erase(std::unique(items.begin(), items.end()), items.end());
  all.signal().expect(items, items);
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
      result(t, t) += (part == kSteady ? 1 : all.strength(t)) * all.prior(part, t, t, scratch);
    }
  }
  for (Index t = 0; t < size; ++t)
    result.row(t).tail(size - t - 1) = result.col(t).tail(size - t - 1);
  return values;
}

}  // namespace aerograv
