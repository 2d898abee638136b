#include "likelihood/local_covariance.hpp"

#include "collocation/local.hpp"
#include "numerics/cholesky.hpp"
#include "parallel.hpp"

namespace aerograv {
namespace {

// Twice the direction a of each sector, in radians.
const LocalCovariance::Sectors kDoubleAngles =
    LocalCovariance::Sectors::LinSpaced(0, 2 * kPi * (kSectors - 1) / kSectors);
// cos 2a of each sector.
const LocalCovariance::Sectors kSectorCosines = kDoubleAngles.cos();
// sin 2a of each sector.
const LocalCovariance::Sectors kSectorSines = kDoubleAngles.sin();

// A group's pairs lie scattered in memory, so each is prefetched this many iterations ahead.
constexpr Index kPrefetchDistance = 24;

}  // namespace

LocalCovariance::Weights::Weights(const DataModel& model, const Neighbourhood& neighbourhood,
                                  const Neighbourhood::Group& group) {
  const auto map = [&](Variation which) -> Eigen::ArrayXd {
    const std::vector<double>& all = model.geology[which];
    const auto predicted = group.members.end() - group.predicted;
    return Eigen::ArrayXd::NullaryExpr(group.predicted, [&](Index a) {
      return all.empty() ? 0.0 : all[neighbourhood.members[predicted[a]]];
    });
  };
  const SignalWeights& weights = model.signal;
  strength_share = map(kStrength).exp();
  const double middle = strength_share.mean(), shortest = middle * std::exp(map(kSlope).mean());
  strength_share /= strength_share.sum();
  const Bands of_short = shortest * Bands::Map(weights.short_waves.data());
  const Bands varying = middle * Bands::Map(weights.middle.data()) + of_short;
  band = varying + Bands::Map(weights.steady.data());
  band_by_strength = varying / band.max(1e-300), band_by_slope = of_short / band.max(1e-300);
  if (model.sectors == nullptr) return;
  Sectors share =
      (map(kStrikeCosine).mean() * kSectorCosines + map(kStrikeSine).mean() * kSectorSines).exp();
  share /= share.sum();
  const double size = middle * weights.sector_middle + shortest * weights.sector_short;
  sector = kSectors * size * share;
  sector_by_slope = shortest * weights.sector_short / size;
  mean_cosine = (share * kSectorCosines).sum(), mean_sine = (share * kSectorSines).sum();
}

std::array<double, kGeologyMaps> LocalCovariance::Weights::by_geology(
    const Bands& bands, const Sectors& sectors) const {
  const double sector_sum = sectors.sum();
  return {(bands * band_by_strength).sum() + sector_sum,
          (bands * band_by_slope).sum() + sector_sum * sector_by_slope,
          (sectors * kSectorCosines).sum() - sector_sum * mean_cosine,
          (sectors * kSectorSines).sum() - sector_sum * mean_sine};
}

void LocalCovariance::prepare(const DataModel& model, Index index) {
  model_ = &model, index_ = index;
  neighbourhood_ = &model.bands->conditioning().neighbourhoods[index];
  bands_ = model.bands->of(index, band_scratch_);
  sectors_ = model.sectors ? model.sectors->of(index, sector_scratch_) : nullptr;
  const std::vector<Index>& members = neighbourhood_->members;
  noise_by_pair_.assign(neighbourhood_->pair_count(), 0);
  const std::vector<Index>& line = model.observations->line;
  neighbourhood_->for_each_member(
      [&](Index i, Span<const Neighbourhood::Local> partners, Index first) {
        double* covariance = &noise_by_pair_[first];
        for (Index p = partners.size() - 1;
             p >= 0 && line[members[partners[p]]] == line[members[i]]; --p) {
          covariance[p] =
              noise_between(*model.observations, model.noise, members[i], members[partners[p]]);
        }
        covariance[partners.size() - 1] += model.added[members[i]];
      });
}

LocalCovariance::SourceFields LocalCovariance::source_fields(Index group) const {
  const Index size = count(neighbourhood_->groups[group].members);
  SourceFields near;
  Index first = 0;
  for (const SourceResponses* set : model_->sources) {
    const SourceResponses::Group& responses = set->cached(index_, group);
    near.fields.conservativeResize(size, count(near.sources) + count(responses.sources));
    for (Index u = 0; u < count(responses.sources); ++u) {
      near.fields.col(count(near.sources)) =
          std::sqrt(model_->source_variance[first + responses.sources[u]]) *
          Eigen::VectorXf::Map(&responses.fields[u * size], size).cast<double>();
      near.sources.push_back(first + responses.sources[u]);
    }
    first += set->size();
  }
  return near;
}

void LocalCovariance::factor_of(Index number, const Weights& weights, Matrix& factor) const {
  const Neighbourhood::Group& group = neighbourhood_->groups[number];
  const Index size = count(group.members), last = count(group.pairs) - 1;
  factor.resize(size, size);
  const Bands of_band = weights.band;
  const Sectors of_sector = weights.sector;
  for (Index b = 0, p = 0; b < size; ++b) {
    double* column = factor.col(b).data();
    for (Index a = b; a < size; ++a, ++p) {
      const Index pair = group.pairs[p], later = group.pairs[std::min(p + kPrefetchDistance, last)];
      Eigen::internal::prefetch(bands_ + later * kBands);
      Eigen::internal::prefetch(bands_ + (later + 1) * kBands - 1);
      const Bands products = of_band * bands_of(pair);
      Sectors sum = products.head<8>() + products.tail<8>();
      if (sectors_) {
        Eigen::internal::prefetch(sectors_ + (later + 1) * kSectors - 1);
        sum += of_sector * sectors_of(pair);
      }
      column[a] = sum.sum() + noise_by_pair_[pair];
    }
  }
  if (const SourceFields near = source_fields(number); !near.sources.empty()) {
    factor.selfadjointView<Eigen::Lower>().rankUpdate(near.fields);
  }
  factorize(Eigen::Ref<Matrix>(factor));
}

Matrix innovation_weights(const Matrix& factor, Index predicted) {
  Matrix weights = Matrix::Zero(factor.rows(), predicted);
  weights.bottomRows(predicted).setIdentity();
  solve_upper(factor, weights);
  return weights;
}

}  // namespace aerograv
