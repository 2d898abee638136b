#pragma once

#include <vector>

#include "collocation/gridded_product.hpp"
#include "collocation/local.hpp"
#include "numerics/sequences.hpp"

namespace aerograv {

/// Bisects the targets `rows` by height, until a few Chebyshev levels interpolate the covariance
/// across each layer. Calls work(rows, sites, box, levels) for each layer.
template <class Work>
void for_each_height_layer(const Spectrum& spectrum, const Box& sources, const Sites& targets,
                           const std::vector<Index>& rows, Work&& work) {
  // A layer that needs more levels than this is bisected.
  constexpr Index kMaxLayerLevels = 9;
  // The interpolation error allowed, relative to the largest covariance.
  constexpr double kLayerTolerance = 1e-5;
  const Sites layer = subset(targets, rows);
  const Box box = Box::around(layer);
  const Eigen::ArrayXd magnitudes = term_magnitudes(spectrum, sources.bottom + box.bottom);
  for (Index levels = 1; levels <= kMaxLayerLevels; ++levels) {
    const Eigen::ArrayXd errors = vertical_errors(spectrum, box.top - box.bottom, levels);
    if ((magnitudes * errors).sum() <= kLayerTolerance * magnitudes.sum()) {
      return work(rows, layer, box, Levels::chebyshev(box.bottom, box.top, levels));
    }
  }
  std::vector<Index> halves[2];
  for (const Index i : rows) halves[targets.z[i] > (box.bottom + box.top) / 2].push_back(i);
  for (const auto& half : halves) for_each_height_layer(spectrum, sources, targets, half, work);
}

}  // namespace aerograv
