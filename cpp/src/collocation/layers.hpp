#pragma once

#include <vector>

#include "collocation/gridded_product.hpp"
#include "collocation/local.hpp"
#include "numerics/sequences.hpp"

namespace aerograv {

/// Calls work(rows, targets, box, levels) on layers of the targets thin enough for a few levels.
template <class Work>
void for_each_layer(const Spectrum& spectrum, const Box& sources, const Sites& targets,
                    const std::vector<Index>& rows, Work&& work) {
  constexpr Index kMostTargetLevels = 9;
  constexpr double kTolerance = 1e-5;
  const Sites layer = subset(targets, rows);
  const Box box = Box::around(layer);
  const Eigen::ArrayXd size = attenuated(spectrum, sources.bottom + box.bottom);
  for (Index levels = 1; levels <= kMostTargetLevels; ++levels) {
    const Eigen::ArrayXd errors = vertical_errors(spectrum, box.top - box.bottom, levels);
    if ((size * errors).sum() <= kTolerance * size.sum()) {
      return work(rows, layer, box, Levels::chebyshev(box.bottom, box.top, levels));
    }
  }
  std::vector<Index> halves[2];
  for (const Index i : rows) halves[targets.z[i] > (box.bottom + box.top) / 2].push_back(i);
  for (const auto& half : halves) for_each_layer(spectrum, sources, targets, half, work);
}

}  // namespace aerograv
