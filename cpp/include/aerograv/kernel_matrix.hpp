#pragma once

#include <memory>
#include <vector>

#include "aerograv/collocation.hpp"

namespace aerograv {

/// The matrix of a spectrum's kernel from centres at one height to sites, applied through a grid.
/// This is the design matrix of radial basis functions. `gridding.levels` is for the sites.
class KernelMatrix {
 public:
  KernelMatrix(const Spectrum& spectrum, const Sites& centres, const Sites& sites,
               Gridding gridding, const Execution& execution);
  ~KernelMatrix();

  /// Both products keep buffers between calls, so only one thread at a time may use an object.
  std::vector<double> apply(Span<const double> at_centres, const Execution& execution);
  std::vector<double> apply_transposed(Span<const double> at_sites, const Execution& execution);

 private:
  struct Implementation;
  std::unique_ptr<Implementation> implementation_;
};

}  // namespace aerograv
