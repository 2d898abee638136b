#include "fitting/misfit.hpp"

#include <map>

#include "aerograv/collocation.hpp"
#include "fitting/evaluation.hpp"
#include "parallel.hpp"

namespace aerograv {

struct Misfit::Implementation {
  Implementation(const Objective& of, const Values& values, const Execution& execution)
      : objective(of),
        model(of.model_at(values)),
        noise_derivatives(of.noise_derivatives(values)),
        innovations(model, true, execution),
        value(innovations.log_likelihood() + log_prior(of, values)) {}

  LikelihoodDerivatives derivatives(bool with_data, const Execution& execution) const {
    return {model,     innovations, noise_derivatives, objective.data().averaging.samples,
            with_data, with_data,   execution};
  }

  // Calls use(neighbourhood, group, its innovations). With `near`, it skips the neighbourhoods in
  // which that matrix has no entry.
  template <class Use>
  void for_each_group(Use&& use, const SparseRows* near = nullptr) const {
    const std::vector<Neighbourhood>& all = model.bands->conditioning().neighbourhoods;
    const auto has_entries = [&](Index i) { return (*near)[i].size() > 0; };
    for (Index n = 0; n < count(all); ++n) {
      if (near && std::none_of(all[n].members.begin(), all[n].members.end(), has_entries)) continue;
      for (Index g = 0; g < count(all[n].groups); ++g) {
        use(all[n], all[n].groups[g], innovations.groups()[n][g]);
      }
    }
  }

  // K^-1 times a vector, where K is the covariance without the effects.
  Values times_inverse(Span<const double> values) const {
    Values result(values.size());
    std::vector<Index> rows;
    for_each_group([&](const Neighbourhood& neighbourhood, const Neighbourhood::Group& group,
                       const Innovations::Group& whitened) {
      rows.clear();
      for (const Index i : group.members) rows.push_back(neighbourhood.members[i]);
      const Vector innovation = whitened.weights.transpose() * Vector(as_vector(values)(rows));
      as_mutable_vector(result)(rows) += Vector(whitened.weights * innovation);
    });
    return result;
  }

  const Objective& objective;
  DataModel model;
  std::vector<NoiseDerivatives> noise_derivatives;
  Innovations innovations;
  double value;
};

Misfit::Misfit(const Objective& objective, const Values& values, const Execution& execution)
    : implementation_(new Implementation(objective, values, execution)) {}

Misfit::~Misfit() = default;

double Misfit::value() const { return implementation_->value; }

double Misfit::log_likelihood() const { return implementation_->innovations.log_likelihood(); }

Values Misfit::effects() const {
  const Vector& effects = implementation_->innovations.effects();
  return {effects.begin(), effects.end()};
}

Values Misfit::effect_covariance() const {
  const Matrix covariance = implementation_->innovations.effect_covariance();
  return {covariance.data(), covariance.data() + covariance.size()};
}

Values Misfit::weighted(Span<const double> values) const {
  const Implementation& self = *implementation_;
  const SparseRows& columns = *self.model.columns;
  require(values.size() == columns.rows(), "each observation needs one value");
  const Vector effects =
      self.innovations.solve(as_vector(columns.transposed_times(self.times_inverse(values))));
  Values residual_values = columns.times({effects.data(), effects.size()});
  as_mutable_vector(residual_values) = as_vector(values) - as_vector(residual_values);
  return self.times_inverse(residual_values);
}

std::pair<Values, Values> Misfit::noise_and_signal(const Values& weights,
                                                   const Execution& execution) const {
  const DataModel& model = implementation_->model;
  Values noise = multiply_noise(*model.observations, model.noise, weights, execution);
  as_mutable_vector(noise) += as_vector(model.added).cwiseProduct(as_vector(weights));
  Values signal = model.columns->times(effects());
  as_mutable_vector(signal) = as_vector(model.values) - as_vector(signal) - as_vector(noise);
  return {std::move(noise), std::move(signal)};
}

Values Misfit::normal_matrix(const SparseRows& columns) const {
  const Implementation& self = *implementation_;
  require(columns.rows() == self.model.columns->rows(), "each observation needs one row");
  Matrix normal = Matrix::Zero(columns.columns(), columns.columns());
  Matrix with_effects = Matrix::Zero(self.model.columns->columns(), columns.columns());
  const auto add_group = [&](const Neighbourhood& neighbourhood, const Neighbourhood::Group& group,
                             const Innovations::Group& whitened) {
    const WhitenedColumns added(columns, neighbourhood, group, whitened.weights);
    if (added.numbers.empty()) return;
    normal(added.numbers, added.numbers) += Matrix(added.values.transpose() * added.values);
    with_effects(whitened.columns.numbers, added.numbers) +=
        Matrix(whitened.columns.values.transpose() * added.values);
  };
  self.for_each_group(add_group, &columns);
  normal -= with_effects.transpose() * self.innovations.solve(with_effects);
  return {normal.data(), normal.data() + normal.size()};
}

std::pair<Values, Values> Misfit::source_scores(const SourceResponses& sources,
                                                const Execution& execution) const {
  const Innovations& innovations = implementation_->innovations;
  std::vector<std::map<Index, std::pair<double, double>>> parts(innovations.groups().size());
  parallel_for(execution, count(parts), [&](Index n, int) {
    for (Index g = 0; g < count(innovations.groups()[n]); ++g) {
      const Innovations::Group& group = innovations.groups()[n][g];
      const SourceResponses::Group near = sources.of(n, g);
      const Matrix whitened_fields =
          group.weights.transpose() *
          Eigen::MatrixXf::Map(near.fields.data(), group.weights.rows(), count(near.sources))
              .cast<double>();
      const Vector effects = innovations.effects()(group.columns.numbers);
      const Vector residuals = group.values - group.columns.values * effects;
      for (Index u = 0; u < count(near.sources); ++u) {
        auto& [score, information] = parts[n][near.sources[u]];
        score += whitened_fields.col(u).dot(residuals),
            information += whitened_fields.col(u).squaredNorm();
      }
    }
  });
  std::pair<Values, Values> sums{Values(sources.size()), Values(sources.size())};
  for (const auto& part : parts) {
    for (const auto& [u, terms] : part)
      sums.first[u] += terms.first, sums.second[u] += terms.second;
  }
  return sums;
}

Misfit::AlongLines Misfit::along_lines(Index width) const {
  const Implementation& self = *implementation_;
  const FitData& data = self.objective.data();
  const std::vector<Index>& line = data.observations.line;
  AlongLines sums{Values(line.size() * width), Values(line.size()), Values(line.size()),
                  Values(line.size())};
  std::vector<std::pair<Index, Index>> in_order;
  self.for_each_group([&](const Neighbourhood& neighbourhood, const Neighbourhood::Group& group,
                          const Innovations::Group& whitened) {
    const Matrix by_member = whitened.weights.transpose();
    in_order.clear();
    for (const Index i : group.members)
      in_order.emplace_back(neighbourhood.members[i], count(in_order));
    std::sort(in_order.begin(), in_order.end());
    for (Index a = 0; a < count(in_order); ++a) {
      const auto [i, column_i] = in_order[a];
      for (Index b = a; b < count(in_order) && line[in_order[b].first] == line[i]; ++b) {
        const auto [j, column_j] = in_order[b];
        const double entry = by_member.col(column_i).dot(by_member.col(column_j));
        if (j - i < width) sums.band[i * width + j - i] += entry;
        sums.onward[i] += (i == j ? 1 : 2) * entry;
        sums.level[i] += entry, sums.drift[i] += entry * data.averaging.hours[j];
        if (i != j) sums.level[j] += entry, sums.drift[j] += entry * data.averaging.hours[i];
      }
    }
  });
  return sums;
}

std::pair<Values, Values> Misfit::scores(const Execution& execution) const {
  const LikelihoodDerivatives derivatives = implementation_->derivatives(true, execution);
  std::pair<Values, Values> result;
  append(result.first, RowMatrix(derivatives.by_variation));
  append(result.second, RowMatrix(derivatives.geology_information));
  return result;
}

std::pair<Values, Values> Misfit::freedom(const Execution& execution) const {
  const LikelihoodDerivatives derivatives = implementation_->derivatives(false, execution);
  std::pair<Values, Values> result;
  append(result.first, RowMatrix(-2 * derivatives.by_variation));
  append(result.second, Vector(-2 * derivatives.gradient.head<kBands + 1>()));
  return result;
}

}  // namespace aerograv
