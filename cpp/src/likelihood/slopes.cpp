#include "likelihood/slopes.hpp"

#include <map>

#include "collocation/local.hpp"
#include "numerics/cholesky.hpp"
#include "parallel.hpp"

// A group's covariance matrix K = L L' has the earlier observations first. With the residuals
// r = y - X b, their expected square R = r r' + X M^-1 X' and the innovations' weights U, the
// log-density of its own observations changes by the sum of (U V')_ij dK_ij, where V is L'^-1 times
// L^-1 R U with its own rows B replaced by (B - I) / 2. The information is that of the vectors
// U' dK v, where v is L'^-1 times L^-1 r with its own rows divided by the root of 2.

namespace aerograv {
namespace {

using Bands = LocalCovariance::Bands;
using Sectors = LocalCovariance::Sectors;

struct SourceSlope {
  Index source;
  double slope, freedom;
};

// One neighbourhood's part. Its parameters are the signal's and those of its own noise groups.
class LocalSlopes {
 public:
  LocalSlopes(const DataModel& model, const std::vector<NoiseSlopes>& noise,
              Span<const double> samples, bool with_data, const LocalCovariance& local)
      : model_(model),
        noise_(noise),
        samples_(samples),
        guard_(with_data ? 0 : kRoundingGuard),
        local_(local),
        all_(local.around().members) {
    for (Index p = 0; p < LikelihoodSlopes::kFirstOfNoise; ++p) parameters.push_back(p);
    std::map<Index, Index> known;
    for (const Index i : all_) {
      const NoiseSlopes& own = noise[model.observations->group[i]];
      const auto [at, is_new] = known.try_emplace(own.size ? own.first : -1, count(parameters));
      for (Index p = 0; is_new && p < own.size; ++p) {
        parameters.push_back(LikelihoodSlopes::kFirstOfNoise + own.first + p);
      }
      first_of_member_.push_back(at->second);
    }
    gradient.setZero(count(parameters));
    information.setZero(count(parameters), count(parameters));
    by_variation.setZero(count(all_), kVariationCount);
    geology_information.setZero(count(all_), kGeologyMaps);
    precision.setZero(count(all_));
    by_pair_.assign(local.around().pair_count(), 0);
  }

  void add_group(Index number, const WhitenedColumns& columns, Span<const double> residuals,
                 const Matrix& effect_covariance, bool with_information) {
    const Neighbourhood::Group& group = local_.around().groups[number];
    const Index size = count(group.members), own = group.own;
    const LocalCovariance::Weights signal(model_, local_.around(), group);
    local_.factor_of(number, signal, factor_);
    const Matrix weights = innovation_weights(factor_, own);
    Vector whitened(size);
    for (Index a = 0; a < size; ++a) {
      whitened[a] = residuals[all_[group.members[a]]];
      precision[group.members[a]] += weights.row(a).squaredNorm();
    }
    Matrix spread = (weights.transpose() * whitened) * whitened.transpose();
    const Matrix by_column =
        columns.values * Matrix(effect_covariance(columns.numbers, columns.numbers));
    for (Index a = 0; a < size; ++a) {
      for (const SparseRows::Entry& entry : (*model_.columns)[all_[group.members[a]]]) {
        spread.col(a) += entry.value * by_column.col(columns.place_of(entry.column));
      }
    }
    Matrix others = spread.transpose();
    solve_lower(factor_, others);
    others.bottomRows(own) = (others.bottomRows(own) - Matrix::Identity(own, own)) / 2;
    solve_upper(factor_, others);
    product_.noalias() = weights * others.transpose();
    add_gradient(group, signal);
    if (const auto [near, fields] = local_.source_fields(number); !near.empty()) {
      const Matrix seen = weights.transpose() * fields, other = others.transpose() * fields;
      for (Index u = 0; u < count(near); ++u) {
        by_source.push_back({near[u], seen.col(u).dot(other.col(u)), seen.col(u).squaredNorm()});
      }
    }
    if (!with_information) return;
    solve_lower(factor_, whitened);
    whitened.tail(own) /= std::sqrt(2.0);
    solve_upper(factor_, whitened);
    add_information(group, signal, weights, whitened);
  }

  // From the derivative by each pair's covariance to those by the noise.
  void add_noise_gradient() {
    const std::vector<Index>& line = model_.observations->line;
    local_.around().for_each_member(
        [&](Index i, Span<const Neighbourhood::Local> partners, Index first) {
          const Index last = partners.size() - 1;
          for (Index p = last; p >= 0 && line[all_[partners[p]]] == line[all_[i]]; --p) {
            add_noise_pair(i, partners[p], by_pair_[first + p]);
          }
          by_variation(i, kAddedVariance) = by_pair_[first + last];
        });
  }

  std::vector<Index> parameters;
  Vector gradient, precision;
  Matrix information, by_variation, geology_information;
  std::vector<SourceSlope> by_source;

 private:
  // Calls use(parameter, derivative of the noise between two members of one line).
  template <class Use>
  void for_each_noise_slope(Index a, Index b, Use&& use) const {
    const Observations& observations = *model_.observations;
    const Index i = all_[a], j = all_[b], first = first_of_member_[a];
    const NoiseSlopes& own = noise_[observations.group[i]];
    const double gain = model_.noise.gain[i] * model_.noise.gain[j];
    const Index lag = std::abs(observations.tick[i] - observations.tick[j]);
    if (lag * own.size < count(own.by_lag)) {
      for (Index p = 0; p < own.size; ++p) use(first + p, gain * own.by_lag[lag * own.size + p]);
    }
    for (Index p = 0; i == j && p < own.size; ++p)
      use(first + p, gain * own.white[p] / samples_[i]);
    if (own.drift >= 0) use(first + own.drift, model_.noise.slope[i] * model_.noise.slope[j]);
  }

  void add_noise_pair(Index a, Index b, double weight) {
    for_each_noise_slope(a, b, [&](Index p, double slope) { gradient[p] += weight * slope; });
    const Index i = all_[a], j = all_[b];
    const double gained = noise_between(*model_.observations, model_.noise, i, j) -
                          model_.noise.slope[i] * model_.noise.slope[j];
    by_variation(a, kNoiseFactor) += weight * gained / 2;
    by_variation(b, kNoiseFactor) += weight * gained / 2;
  }

  AEROGRAV_FLATTEN void add_gradient(const Neighbourhood::Group& group,
                                     const LocalCovariance::Weights& signal) {
    const Index size = count(group.members);
    Bands bands = Bands::Zero();
    Sectors sectors = Sectors::Zero();
    const Neighbourhood::Local* pair = group.pairs.data();
    for (Index b = 0; b < size; ++b) {
      bands -= guard_ * product_(b, b) * local_.bands_of(*pair);
      if (local_.has_sectors()) sectors -= guard_ * product_(b, b) * local_.sectors_of(*pair);
      product_(b, b) /= 2;
      for (Index a = b; a < size; ++a, ++pair) {
        const double slope = product_(a, b) + product_(b, a);
        by_pair_[*pair] += slope;
        bands += slope * local_.bands_of(*pair);
        if (local_.has_sectors()) sectors += slope * local_.sectors_of(*pair);
      }
    }
    bands *= signal.band, sectors *= signal.sector;
    gradient.head<kBands>() += bands.matrix();
    gradient[LikelihoodSlopes::kSectorWeight] += sectors.sum();
    const auto by_map = signal.by_geology(bands, sectors);
    for (Index a = size - group.own; a < size; ++a) {
      for (int map = 0; map < kGeologyMaps; ++map) {
        by_variation(group.members[a], map) =
            by_map[map] * (map == kStrength ? signal.strength_share[a - size + group.own]
                                            : 1 / static_cast<double>(group.own));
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
    for (Index a = 0; a < size; ++a) line[a] = model_.observations->line[all_[group.members[a]]];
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
        Sectors turned = sector_sum[b] + local_.sectors_of(*pair) * v[b];
        for (Index a = b + 1; a < size; ++a) {
          const Sectors parts = local_.sectors_of(pair[a - b]);
          turned += parts * v[a];
          sector_sum[a] += parts * v[b];
        }
        sectors.col(b) = turned * signal.sector;
      }
      for (Index a = b; a < size; ++a) {
        if (line[a] != line[b]) continue;
        for_each_noise_slope(group.members[a], group.members[b], [&](Index p, double slope) {
          noise(p, a) += slope * v[b];
          if (a != b) noise(p, b) += slope * v[a];
        });
      }
    }
    Matrix& all = noise;
    all.topRows<kBands>() = bands;
    all.row(LikelihoodSlopes::kSectorWeight) = sectors.colwise().sum();
    const Matrix whitened = all * weights, by_sector = sectors * weights;
    information.noalias() += whitened * whitened.transpose();
    Lanes<kGeologyMaps> even = Lanes<kGeologyMaps>::Zero();
    for (Index a = 0; a < group.own; ++a) {
      const auto by_map = signal.by_geology(whitened.col(a).head<kBands>(), by_sector.col(a));
      even += Lanes<kGeologyMaps>::Map(by_map.data()).square() / static_cast<double>(group.own);
    }
    for (Index a = size - group.own; a < size; ++a)
      geology_information.row(group.members[a]) = even;
  }

  const DataModel& model_;
  const std::vector<NoiseSlopes>& noise_;
  Span<const double> samples_;
  // Left out of the degrees of freedom. In dense, precise data it would give hundreds of them to
  // the longest waves.
  double guard_;
  const LocalCovariance& local_;
  const std::vector<Index>& all_;
  std::vector<Index> first_of_member_;
  std::vector<double> by_pair_;
  Matrix factor_, product_;
};

}  // namespace

LikelihoodSlopes::LikelihoodSlopes(const DataModel& model, const Innovations& innovations,
                                   const std::vector<NoiseSlopes>& noise,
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

  struct Part {
    std::vector<Index> parameters;
    Vector gradient, precision;
    Matrix information, by_variation, geology_information;
    std::vector<SourceSlope> by_source;
  };
  const std::vector<Neighbourhood>& neighbourhoods = model.bands->conditioning().neighbourhoods;
  std::vector<Part> parts(neighbourhoods.size());
  std::vector<LocalCovariance> locals(thread_count(execution));
  parallel_for(execution, count(parts), [&](Index n, int thread) {
    locals[thread].prepare(model, n);
    LocalSlopes own(model, noise, samples, with_data, locals[thread]);
    for (Index g = 0; g < count(neighbourhoods[n].groups); ++g) {
      own.add_group(g, innovations.groups()[n][g].columns, residuals, effect_covariance,
                    with_information);
    }
    own.add_noise_gradient();
    parts[n] = {std::move(own.parameters),   std::move(own.gradient),
                std::move(own.precision),    std::move(own.information),
                std::move(own.by_variation), std::move(own.geology_information),
                std::move(own.by_source)};
  });

  Index parameters = kFirstOfNoise;
  for (const NoiseSlopes& each : noise) {
    parameters = std::max(parameters, kFirstOfNoise + each.first + each.size);
  }
  gradient.setZero(parameters);
  information.setZero(parameters, parameters);
  by_variation.setZero(size, kVariationCount);
  geology_information.setZero(size, kGeologyMaps);
  precision.setZero(size);
  by_source = source_freedom = Vector::Zero(count(model.source_variance));
  for (Index n = 0; n < count(parts); ++n) {
    const Part& part = parts[n];
    const std::vector<Index>& members = neighbourhoods[n].members;
    gradient(part.parameters) += part.gradient;
    information(part.parameters, part.parameters) += part.information;
    for (const SourceSlope& each : part.by_source) {
      by_source[each.source] += each.slope, source_freedom[each.source] += each.freedom;
    }
    for (Index i = 0; i < count(members); ++i) {
      by_variation.row(members[i]) += part.by_variation.row(i);
      geology_information.row(members[i]) += part.geology_information.row(i);
      precision[members[i]] += part.precision[i];
    }
  }
}

}  // namespace aerograv
