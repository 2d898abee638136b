#include "likelihood/derivatives.hpp"

#include <map>

#include "collocation/local.hpp"
#include "numerics/cholesky.hpp"
#include "parallel.hpp"

// For one group, with the conditioning observations first and the predicted ones last:
//   K = L L'                  the covariance matrix,
//   U                         the predicted observations' columns of L'^-1,
//   r = y - X b               the residuals after the effects,
//   R = r r' + X M^-1 X'      their expected square, with M as in Innovations.
// The conditional log-density changes by the sum of (U V')_ij dK_ij. Here V = L'^-1 W, and W is
// L^-1 R U with its predicted rows B replaced by (B - I) / 2. The information is the Gram matrix of
// the vectors U' dK v, where v = L'^-1 w, and w is L^-1 r with its predicted rows over sqrt(2).

namespace aerograv {
namespace {

using Bands = LocalCovariance::Bands;
using Sectors = LocalCovariance::Sectors;

struct SourceDerivative {
  Index source;
  double derivative, freedom;
};

// One neighbourhood's terms of the members of LikelihoodDerivatives, with a row for each member.
struct DerivativeSums {
  // The variables that occur: the signal's, and those of the members' noise groups.
  std::vector<Index> parameters;
  Vector gradient, precision;
  Matrix information, by_variation, geology_information;
  std::vector<SourceDerivative> by_source;
};

// Accumulates the DerivativeSums of one neighbourhood, group by group.
class LocalDerivatives : public DerivativeSums {
 public:
  LocalDerivatives(const DataModel& model, const std::vector<NoiseDerivatives>& noise,
                   Span<const double> samples, bool with_data, const LocalCovariance& local)
      : model_(model),
        noise_(noise),
        samples_(samples),
        rounding_guard_(with_data ? 0 : kRoundingGuard),
        local_(local),
        members_(local.neighbourhood().members) {
    for (Index p = 0; p < LikelihoodDerivatives::kFirstNoiseParameter; ++p) parameters.push_back(p);
    std::map<Index, Index> first_of_group;
    for (const Index i : members_) {
      const NoiseDerivatives& derivatives = noise[model.observations->group[i]];
      const auto [at, is_new] =
          first_of_group.try_emplace(derivatives.size ? derivatives.first : -1, count(parameters));
      for (Index p = 0; is_new && p < derivatives.size; ++p) {
        parameters.push_back(LikelihoodDerivatives::kFirstNoiseParameter + derivatives.first + p);
      }
      first_noise_parameter_.push_back(at->second);
    }
    gradient.setZero(count(parameters));
    information.setZero(count(parameters), count(parameters));
    by_variation.setZero(count(members_), kVariationCount);
    geology_information.setZero(count(members_), kGeologyMaps);
    precision.setZero(count(members_));
    by_pair_.assign(local.neighbourhood().pair_count(), 0);
  }

  void add_group(Index number, const WhitenedColumns& columns, Span<const double> residuals,
                 const Matrix& effect_covariance, bool with_information) {
    const Neighbourhood::Group& group = local_.neighbourhood().groups[number];
    const Index size = count(group.members), predicted = group.predicted;
    const LocalCovariance::Weights signal(model_, local_.neighbourhood(), group);
    local_.factor_of(number, signal, factor_);
    const Matrix weights = innovation_weights(factor_, predicted);
    Vector whitened(size);
    for (Index a = 0; a < size; ++a) {
      whitened[a] = residuals[members_[group.members[a]]];
      precision[group.members[a]] += weights.row(a).squaredNorm();
    }
    // U' R, and from it V.
    Matrix projected_square = (weights.transpose() * whitened) * whitened.transpose();
    const Matrix by_column =
        columns.values * Matrix(effect_covariance(columns.numbers, columns.numbers));
    for (Index a = 0; a < size; ++a) {
      for (const SparseRows::Entry& entry : (*model_.columns)[members_[group.members[a]]]) {
        projected_square.col(a) += entry.value * by_column.col(columns.place_of(entry.column));
      }
    }
    Matrix right_factor = projected_square.transpose();
    solve_lower(factor_, right_factor);
    right_factor.bottomRows(predicted) =
        (right_factor.bottomRows(predicted) - Matrix::Identity(predicted, predicted)) / 2;
    solve_upper(factor_, right_factor);
    by_covariance_.noalias() = weights * right_factor.transpose();
    add_gradient(group, signal);
    if (const auto [near, fields] = local_.source_fields(number); !near.empty()) {
      const Matrix whitened_fields = weights.transpose() * fields,
                   right_fields = right_factor.transpose() * fields;
      for (Index u = 0; u < count(near); ++u) {
        by_source.push_back({near[u], whitened_fields.col(u).dot(right_fields.col(u)),
                             whitened_fields.col(u).squaredNorm()});
      }
    }
    if (!with_information) return;
    solve_lower(factor_, whitened);
    whitened.tail(predicted) /= std::sqrt(2.0);
    solve_upper(factor_, whitened);
    add_information(group, signal, weights, whitened);
  }

  // The chain rule from the derivatives by each pair's covariance to those by the noise's
  // parameters. Call it after the last add_group.
  void add_noise_gradient() {
    const std::vector<Index>& line = model_.observations->line;
    local_.neighbourhood().for_each_member(
        [&](Index i, Span<const Neighbourhood::Local> partners, Index first) {
          const Index last = partners.size() - 1;
          for (Index p = last; p >= 0 && line[members_[partners[p]]] == line[members_[i]]; --p) {
            add_noise_pair(i, partners[p], by_pair_[first + p]);
          }
          by_variation(i, kAddedVariance) = by_pair_[first + last];
        });
  }

 private:
  // Calls use(parameter, derivative of the noise between two members of one line).
  template <class Use>
  void for_each_noise_derivative(Index a, Index b, Use&& use) const {
    const Observations& observations = *model_.observations;
    const Index i = members_[a], j = members_[b], first = first_noise_parameter_[a];
    const NoiseDerivatives& derivatives = noise_[observations.group[i]];
    const double gain = model_.noise.gain[i] * model_.noise.gain[j];
    const Index lag = std::abs(observations.tick[i] - observations.tick[j]);
    if (lag * derivatives.size < count(derivatives.by_lag)) {
      for (Index p = 0; p < derivatives.size; ++p)
        use(first + p, gain * derivatives.by_lag[lag * derivatives.size + p]);
    }
    for (Index p = 0; i == j && p < derivatives.size; ++p)
      use(first + p, gain * derivatives.white[p] / samples_[i]);
    if (derivatives.drift >= 0)
      use(first + derivatives.drift, model_.noise.slope[i] * model_.noise.slope[j]);
  }

  void add_noise_pair(Index a, Index b, double weight) {
    for_each_noise_derivative(
        a, b, [&](Index p, double derivative) { gradient[p] += weight * derivative; });
    const Index i = members_[a], j = members_[b];
    const double scaled_part = noise_between(*model_.observations, model_.noise, i, j) -
                               model_.noise.slope[i] * model_.noise.slope[j];
    by_variation(a, kNoiseFactor) += weight * scaled_part / 2;
    by_variation(b, kNoiseFactor) += weight * scaled_part / 2;
  }

  AEROGRAV_FLATTEN void add_gradient(const Neighbourhood::Group& group,
                                     const LocalCovariance::Weights& signal) {
    const Index size = count(group.members);
    Bands bands = Bands::Zero();
    Sectors sectors = Sectors::Zero();
    const Neighbourhood::Local* pair = group.pairs.data();
    for (Index b = 0; b < size; ++b) {
      bands -= rounding_guard_ * by_covariance_(b, b) * local_.bands_of(*pair);
      if (local_.has_sectors())
        sectors -= rounding_guard_ * by_covariance_(b, b) * local_.sectors_of(*pair);
      by_covariance_(b, b) /= 2;
      for (Index a = b; a < size; ++a, ++pair) {
        const double derivative = by_covariance_(a, b) + by_covariance_(b, a);
        by_pair_[*pair] += derivative;
        bands += derivative * local_.bands_of(*pair);
        if (local_.has_sectors()) sectors += derivative * local_.sectors_of(*pair);
      }
    }
    bands *= signal.band, sectors *= signal.sector;
    gradient.head<kBands>() += bands.matrix();
    gradient[LikelihoodDerivatives::kSectorWeight] += sectors.sum();
    const auto by_map = signal.by_geology(bands, sectors);
    for (Index a = size - group.predicted; a < size; ++a) {
      for (int map = 0; map < kGeologyMaps; ++map) {
        by_variation(group.members[a], map) =
            by_map[map] * (map == kStrength ? signal.strength_share[a - size + group.predicted]
                                            : 1 / static_cast<double>(group.predicted));
      }
    }
  }

  AEROGRAV_FLATTEN void add_information(const Neighbourhood::Group& group,
                                        const LocalCovariance::Weights& signal,
                                        const Matrix& weights, const Vector& v) {
    const Index size = count(group.members);
    // A column for each member: dK v for each band, for each sector and for the noise.
    Matrix bands(kBands, size), sectors = Matrix::Zero(kSectors, size);
    Matrix noise = Matrix::Zero(count(parameters), size);
    std::vector<Bands> band_sum(size, Bands::Zero());
    std::vector<Sectors> sector_sum(size, Sectors::Zero());
    std::vector<Index> line(size);
    for (Index a = 0; a < size; ++a)
      line[a] = model_.observations->line[members_[group.members[a]]];
    const Neighbourhood::Local* pair = group.pairs.data();
    for (Index b = 0; b < size; pair += size - b, ++b) {
      Bands sum = band_sum[b] + local_.bands_of(*pair) * v[b];
      for (Index a = b + 1; a < size; ++a) {
        const Bands parts = local_.bands_of(pair[a - b]);
        sum += parts * v[a];
        band_sum[a] += parts * v[b];
      }
      bands.col(b) = sum * signal.band;
      if (local_.has_sectors()) {
        Sectors by_sector_sum = sector_sum[b] + local_.sectors_of(*pair) * v[b];
        for (Index a = b + 1; a < size; ++a) {
          const Sectors parts = local_.sectors_of(pair[a - b]);
          by_sector_sum += parts * v[a];
          sector_sum[a] += parts * v[b];
        }
        sectors.col(b) = by_sector_sum * signal.sector;
      }
      for (Index a = b; a < size; ++a) {
        if (line[a] != line[b]) continue;
        for_each_noise_derivative(group.members[a], group.members[b],
                                  [&](Index p, double derivative) {
                                    noise(p, a) += derivative * v[b];
                                    if (a != b) noise(p, b) += derivative * v[a];
                                  });
      }
    }
    Matrix& by_parameter = noise;
    by_parameter.topRows<kBands>() = bands;
    by_parameter.row(LikelihoodDerivatives::kSectorWeight) = sectors.colwise().sum();
    const Matrix whitened = by_parameter * weights, by_sector = sectors * weights;
    information.noalias() += whitened * whitened.transpose();
    Lanes<kGeologyMaps> uniform_change = Lanes<kGeologyMaps>::Zero();
    for (Index a = 0; a < group.predicted; ++a) {
      const auto by_map = signal.by_geology(whitened.col(a).head<kBands>(), by_sector.col(a));
      uniform_change +=
          Lanes<kGeologyMaps>::Map(by_map.data()).square() / static_cast<double>(group.predicted);
    }
    for (Index a = size - group.predicted; a < size; ++a)
      geology_information.row(group.members[a]) = uniform_change;
  }

  const DataModel& model_;
  const std::vector<NoiseDerivatives>& noise_;
  Span<const double> samples_;
  // The share of the diagonal that is kRoundingGuard and is left out of the degrees of freedom. In
  // dense, precise data it would give hundreds of them to the longest waves.
  double rounding_guard_;
  const LocalCovariance& local_;
  const std::vector<Index>& members_;
  std::vector<Index> first_noise_parameter_;
  std::vector<double> by_pair_;
  // L of the current group, and U V', the derivatives by the entries of its covariance matrix.
  Matrix factor_, by_covariance_;
};

}  // namespace

LikelihoodDerivatives::LikelihoodDerivatives(const DataModel& model, const Innovations& innovations,
                                             const std::vector<NoiseDerivatives>& noise,
                                             Span<const double> samples, bool with_data,
                                             bool with_information, const Execution& execution) {
  const Index size = model.values.size();
  std::vector<double> residuals(size);
  if (with_data) {
    const Vector& effects = innovations.effects();
    residuals = model.columns->times({effects.data(), effects.size()});
    as_mutable_vector(residuals) = as_vector(model.values) - as_vector(residuals);
  }
  const Matrix effect_covariance = innovations.effect_covariance();
  effect_variance = effect_covariance.diagonal();

  const std::vector<Neighbourhood>& neighbourhoods = model.bands->conditioning().neighbourhoods;
  std::vector<DerivativeSums> parts(neighbourhoods.size());
  std::vector<LocalCovariance> locals(thread_count(execution));
  parallel_for(execution, count(parts), [&](Index n, int thread) {
    locals[thread].prepare(model, n);
    LocalDerivatives local(model, noise, samples, with_data, locals[thread]);
    for (Index g = 0; g < count(neighbourhoods[n].groups); ++g) {
      local.add_group(g, innovations.groups()[n][g].columns, residuals, effect_covariance,
                      with_information);
    }
    local.add_noise_gradient();
    parts[n] = std::move(local);
  });

  Index parameters = kFirstNoiseParameter;
  for (const NoiseDerivatives& each : noise) {
    parameters = std::max(parameters, kFirstNoiseParameter + each.first + each.size);
  }
  gradient.setZero(parameters);
  information.setZero(parameters, parameters);
  by_variation.setZero(size, kVariationCount);
  geology_information.setZero(size, kGeologyMaps);
  precision.setZero(size);
  by_source = source_freedom = Vector::Zero(count(model.source_variance));
  for (Index n = 0; n < count(parts); ++n) {
    const DerivativeSums& part = parts[n];
    const std::vector<Index>& members = neighbourhoods[n].members;
    gradient(part.parameters) += part.gradient;
    information(part.parameters, part.parameters) += part.information;
    for (const SourceDerivative& each : part.by_source) {
      by_source[each.source] += each.derivative, source_freedom[each.source] += each.freedom;
    }
    for (Index i = 0; i < count(members); ++i) {
      by_variation.row(members[i]) += part.by_variation.row(i);
      geology_information.row(members[i]) += part.geology_information.row(i);
      precision[members[i]] += part.precision[i];
    }
  }
}

}  // namespace aerograv
