#pragma once

#include <memory>
#include <vector>

#include "collocation/table.hpp"
#include "numerics/fft.hpp"
#include "numerics/lagrange.hpp"

namespace aerograv {

/// Convolves grids at some heights with the covariance, giving grids at others.
/// Zero padding makes the result the exact sum over the nodes.
class LevelConvolution {
 public:
  /// The number of rows that are transformed together. A grid's rows must be a multiple of it.
  static constexpr Index kBlockRows = 2 * kFftLanes;

  /// Buffers that one caller reuses from product to product.
  struct Workspace {
    Sequence4 spectra;
    std::vector<std::vector<Sequence4>> by_thread;
  };

  LevelConvolution(const CovarianceTable& table, Index rows, Index columns, double cell,
                   const Levels& sources, const Levels& targets, const Execution& execution);

  /// `grids` holds the source levels on entry and the target levels on return.
  void apply(std::vector<double>& grids, Workspace& workspace, const Execution& execution) const;

 private:
  std::vector<FftLanes> kernel_spectrum(const CovarianceTable& table, double cell, double z) const;
  Complex4* strip(Workspace& workspace, Index level, Index index) const;
  void transform_rows(const double* rows, Index level, Index first_row, Workspace& workspace,
                      int thread) const;
  void convolve_strip(Index index, Workspace& workspace, int thread) const;
  void inverse_transform_rows(double* rows, Index level, Index first_row, Workspace& workspace,
                              int thread) const;

  Index rows_, columns_, sources_, targets_;
  Fft along_x_, along_y_;
  Index strips_;  // the number of strips of kFftLanes wavenumbers in x
  Index kernels_;
  // The spectra of the kernels, by strip, by wavenumber in y, and by kernel.
  std::unique_ptr<FftLanes[]> gains_;
  // For each pair of a target and a source level. Pairs with equal sums of heights share a kernel.
  std::vector<Index> kernel_of_pair_;
};

}  // namespace aerograv
