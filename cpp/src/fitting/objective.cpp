#include "fitting/objective.hpp"

#include <cmath>
#include <map>

#include "numerics/dense.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"

namespace aerograv {
namespace {

// The number of columns of line errors whose normal equations take no longer than the rest of the
// likelihood.
Index affordable_columns(Index observations) {
  return std::max<Index>(500, std::lround(std::cbrt(4e4 * static_cast<double>(observations))));
}

}  // namespace

Objective::Objective(const FitData& data, const SignalModel& signal, const BandedSignal& banded,
                     const NoiseModel& noise, const Effects& effects,
                     std::vector<Modulation> modulations, LineErrors line_errors)
    : data_(data),
      signal_(signal),
      banded_(banded),
      noise_(noise),
      modulations_(std::move(modulations)),
      parameters_(signal.parameters()) {
  const Index size = data.observations.size();
  require(count(data.line) == size && count(data.values) == size && count(data.stated) == size &&
              count(data.averaging.samples) == size && banded.bands().conditioning().size == size,
          "the arrays of the fit differ in length");
  require(as_vector(data.values).allFinite(), "a value is not finite");
  append(parameters_, noise.parameters());
  for (const Index family : effects.family) {
    require(family >= 0 && family < count(effects.variances), "a column has no variance");
    variance_of_column_.push_back(count(parameters_) + family);
  }
  append(parameters_, effects.variances);
  first_coefficient_.push_back(count(parameters_));
  for (const Modulation& each : modulations_) {
    require(each.loadings->rows() == (each.sources ? each.sources->size() : size) &&
                (each.sources != nullptr) == (each.variation == kSourceVariance) &&
                each.loadings->columns() == count(each.coefficients),
            "the loadings do not match their coefficients");
    append(parameters_, each.coefficients);
    first_coefficient_.push_back(count(parameters_));
  }

  SparseRows::Triplets columns = effects.columns;
  Index lines = 0, columns_left = affordable_columns(size);
  for_each_run(data.line, [&](Index first, Index) {
    const Index group = data.averaging.group[first];
    lines += group < count(noise.groups()) && noise.groups()[group].longest >= 4;
  });
  for (const Term term : {kBias, kDrift}) {
    if (line_errors == LineErrors::kColumnsIfFew) {
      if ((columns_left -= lines) < 0) break;
      add_line_columns(term, columns);
    }
    terms_ &= ~(1u << term);
  }
  columns_ = SparseRows(size, count(variance_of_column_), columns);
}

void Objective::add_line_columns(Term term, SparseRows::Triplets& columns) {
  const Index sets = count(noise_.groups());
  std::map<Index, Index> column_of_line;
  for_each_run(data_.observations.line, [&](Index first, Index end) {
    if (noise_.groups()[data_.averaging.group[first] % sets].longest < 4) return;
    const Index variance = noise_.variance_of(data_.averaging.group[first] % sets, term);
    if (variance < 0) return;
    const auto [at, is_new] =
        column_of_line.try_emplace(data_.line[first], count(variance_of_column_));
    if (is_new) variance_of_column_.push_back(count(signal_.parameters()) + variance);
    for (Index i = first; i < end; ++i) {
      columns.add(i, at->second, term == kBias ? 1 : data_.averaging.hours[i]);
    }
  });
}

Span<const double> Objective::noise_values(const Values& values) const {
  require(values.size() == parameters_.size(), "each parameter needs one value");
  return Span<const double>(values).slice(count(signal_.parameters()), count(noise_.parameters()));
}

DataModel Objective::model_at(const Values& values) const {
  const Span<const double> of_noise = noise_values(values);
  const Index size = count(data_.values);
  std::array<Values, kSourceVariance + 1> variations;
  std::vector<const SourceResponses*> sources;
  variations[kNoiseFactor].resize(size);
  variations[kAddedVariance] = data_.stated;
  for (Index m = 0; m < count(modulations_); ++m) {
    const Modulation& each = modulations_[m];
    Values coefficients(values.begin() + first_coefficient_[m],
                        values.begin() + first_coefficient_[m + 1]);
    if (each.is_variance()) {
      coefficients = mapped(std::move(coefficients), [](double u) { return std::exp(u); });
    }
    if (each.sources) {
      sources.push_back(each.sources.get());
      append(variations[kSourceVariance], each.loadings->times(coefficients));
      continue;
    }
    variations[each.variation].resize(size);
    as_mutable_vector(variations[each.variation]) += as_vector(each.loadings->times(coefficients));
  }
  const Values gain = mapped(variations[kNoiseFactor], [](double u) { return std::exp(u / 2); });
  DataModel model{
      &data_.observations,
      &banded_.bands(),
      banded_.sectors(),
      banded_.weights(banded_.factors(signal_, values)),
      {},
      std::move(sources),
      std::move(variations[kSourceVariance]),
      noise_.covariance(data_.averaging, of_noise, Values(size), gain, terms_),
      std::move(variations[kAddedVariance]),
      &columns_,
      mapped(take_rows(values, variance_of_column_), [](double u) { return std::exp(u / 2); }),
      data_.values};
  std::move(variations.begin(), variations.begin() + kGeologyMaps, model.geology.begin());
  return model;
}

std::vector<NoiseDerivatives> Objective::noise_derivatives(const Values& values) const {
  return noise_.derivatives(data_.averaging, noise_values(values), terms_);
}

LogDensity Objective::global_prior(const Values& values) const {
  LogDensity prior(global_count());
  for (Index p = 0; p < global_count(); ++p) {
    const Parameter& parameter = parameters_[p];
    prior.add_normal(p, values[p] - parameter.prior_mean,
                     1 / (parameter.prior_std * parameter.prior_std));
  }
  banded_.add_prior(signal_, values, prior);
  return prior;
}

}  // namespace aerograv
