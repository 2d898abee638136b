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
    Weights(const DataModel& model, const Neighbourhood& around, const Neighbourhood::Group& group);

    /// The derivative by each map, from those by the logarithm of each part's variance.
    std::array<double, kGeologyMaps> by_geology(const Bands& bands, const Sectors& sectors) const;

    /// Each own member's share in the group's strength, which is their mean variance.
    Eigen::ArrayXd strength_share;
    Bands band;
    Sectors sector = Sectors::Zero();
    /// The derivatives of their logarithms by the geology.
    Bands band_by_strength, band_by_slope;
    double sector_by_slope = 0, mean_cosine = 0, mean_sine = 0;
  };

  void prepare(const DataModel& model, Index neighbourhood);

  const Neighbourhood& around() const { return *around_; }
  bool has_sectors() const { return sectors_ != nullptr; }
  Bands bands_of(Index pair) const {
    return Eigen::Array<float, kBands, 1>::Map(bands_ + pair * kBands).cast<double>();
  }
  Sectors sectors_of(Index pair) const {
    return Eigen::Array<float, kSectors, 1>::Map(sectors_ + pair * kSectors).cast<double>();
  }

  /// The sources near a group, and their fields there, each at its standard deviation.
  struct SourceFields {
    std::vector<Index> sources;
    Matrix fields;
  };
  SourceFields source_fields(Index group) const;
  /// The Cholesky factor L of a group's covariance matrix.
  void factor_of(Index group, const Weights& weights, Matrix& factor) const;

 private:
  const DataModel* model_ = nullptr;
  Index neighbourhood_ = 0;
  const Neighbourhood* around_ = nullptr;
  const float *bands_ = nullptr, *sectors_ = nullptr;
  std::vector<float> band_scratch_, sector_scratch_;
  std::vector<double> noise_by_pair_;
};

/// The last `own` columns U of L'^-1. U' y are the innovations of a group's own observations.
Matrix innovation_weights(const Matrix& factor, Index own);

}  // namespace aerograv
