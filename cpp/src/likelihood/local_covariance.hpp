#pragma once

#include "likelihood/data_model.hpp"
#include "numerics/dense.hpp"

namespace aerograv {

/// A model's covariances within one neighbourhood. One object serves one thread, for many
/// neighbourhoods in turn.
class LocalCovariance {
 public:
  using Bands = Lanes<kBands>;
  using Sectors = Lanes<kSectors>;

  /// The weight of each part of the signal under a group's geology.
  struct Weights {
    Weights(const DataModel& model, const Neighbourhood& neighbourhood,
            const Neighbourhood::Group& group);

    /// The derivative by each map, from those by the logarithm of each part's variance.
    std::array<double, kGeologyMaps> by_geology(const Bands& bands, const Sectors& sectors) const;

    /// The group's strength is the mean of its predicted members' factors on the variance. This is
    /// each one's share in that mean.
    Eigen::ArrayXd strength_share;
    Bands band;
    Sectors sector = Sectors::Zero();
    /// The derivatives of the logarithms of `band` and `sector` by the maps kStrength and kSlope;
    /// and the means of cos 2a and sin 2a over the sectors, weighted by `sector`.
    Bands band_by_strength, band_by_slope;
    double sector_by_slope = 0, mean_cosine = 0, mean_sine = 0;
  };

  void prepare(const DataModel& model, Index index);

  const Neighbourhood& neighbourhood() const { return *neighbourhood_; }
  bool has_sectors() const { return sectors_ != nullptr; }
  Bands bands_of(Index pair) const {
    return Eigen::Array<float, kBands, 1>::Map(bands_ + pair * kBands).cast<double>();
  }
  Sectors sectors_of(Index pair) const {
    return Eigen::Array<float, kSectors, 1>::Map(sectors_ + pair * kSectors).cast<double>();
  }

  /// The sources near a group, and in columns their fields at its members, each times the source's
  /// standard deviation.
  struct SourceFields {
    std::vector<Index> sources;
    Matrix fields;
  };
  SourceFields source_fields(Index group) const;
  /// The Cholesky factor L of a group's covariance matrix.
  void factor_of(Index group, const Weights& weights, Matrix& factor) const;

 private:
  const DataModel* model_ = nullptr;
  Index index_ = 0;
  const Neighbourhood* neighbourhood_ = nullptr;
  const float *bands_ = nullptr, *sectors_ = nullptr;
  std::vector<float> band_scratch_, sector_scratch_;
  std::vector<double> noise_by_pair_;
};

/// The last `predicted` columns U of L'^-1. U' y are the innovations of a group's predicted
/// observations: their standardised errors of prediction from all earlier members.
Matrix innovation_weights(const Matrix& factor, Index predicted);

}  // namespace aerograv
