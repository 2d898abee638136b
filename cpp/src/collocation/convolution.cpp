#include "collocation/convolution.hpp"

#include <cmath>

// Two sets of four real rows go through one complex transform in x and are separated by symmetry.
// Each strip of four wavenumbers is then transformed in y, mixed between levels and transformed
// back while it is in the cache. Rows of padding are never stored.

namespace aerograv {

LevelConvolution::LevelConvolution(const CovarianceTable& table, Index rows, Index columns,
                                   double cell, const Levels& sources, const Levels& targets,
                                   const Execution& execution)
    : rows_(rows),
      columns_(columns),
      sources_(sources.size()),
      targets_(targets.size()),
      along_x_(fft_length(2 * columns)),
      along_y_(fft_length(2 * rows)),
      strips_(along_x_.length() / 2 / kFftLanes + 1) {
  std::vector<double> sums;
  for (Index t = 0; t < targets_; ++t) {
    for (Index s = 0; s < sources_; ++s) {
      const double sum = targets[t] + sources[s];
      const auto same = [sum](double other) { return std::abs(other - sum) < 1e-9; };
      kernel_of_pair_.push_back(std::find_if(sums.begin(), sums.end(), same) - sums.begin());
      if (kernel_of_pair_.back() == count(sums)) sums.push_back(sum);
    }
  }
  kernels_ = count(sums);
  gains_.reset(new FftLanes[strips_ * (along_y_.length() / 2 + 1) * kernels_]);
  parallel_for(execution, kernels_, [&](Index kernel, int) {
    const std::vector<FftLanes> spectrum = kernel_spectrum(table, cell, sums[kernel]);
    for (Index i = 0; i < count(spectrum); ++i) gains_[i * kernels_ + kernel] = spectrum[i];
  });
}

// The kernel is real and even, so its spectrum is too, and one quadrant holds it.
std::vector<FftLanes> LevelConvolution::kernel_spectrum(const CovarianceTable& table, double cell,
                                                        double z) const {
  const Index nx = along_x_.length(), ny = along_y_.length(), stored_wavenumbers = ny / 2 + 1;
  std::vector<FftLanes> spectrum(strips_ * stored_wavenumbers, FftLanes::Zero());
  Sequence4 line, scratch;
  for (Index first = 0; first < rows_; first += kBlockRows) {
    line.assign(nx, {});
    for (Index x = 0; x < columns_; ++x) {
      for (int lane = 0; lane < kFftLanes; ++lane) {
        const auto at = [&](Index y) { return table(cell * std::sqrt(1.0 * (x * x + y * y)), z); };
        line[x].re[lane] = at(first + lane);
        line[x].im[lane] = at(first + kFftLanes + lane);
      }
      line[(nx - x) % nx] = line[x];
    }
    along_x_.forward(line, scratch);
    for (Index k = 0; k <= nx / 2; ++k) {
      FftLanes* column = &spectrum[k / kFftLanes * stored_wavenumbers + first];
      for (int lane = 0; lane < kFftLanes; ++lane) {
        column[lane][k % kFftLanes] = line[k].re[lane];
        column[kFftLanes + lane][k % kFftLanes] = line[k].im[lane];
      }
    }
  }
  for (Index index = 0; index < strips_; index += 2) {
    FftLanes* column = &spectrum[index * stored_wavenumbers];
    FftLanes* next = index + 1 < strips_ ? column + stored_wavenumbers : column;
    line.assign(ny, {});
    for (Index y = 0; y < rows_; ++y) line[y] = line[(ny - y) % ny] = {column[y], next[y]};
    along_y_.forward(line, scratch);
    for (Index k = 0; k < stored_wavenumbers; ++k) {
      next[k] = line[k].im / static_cast<double>(nx * ny);
      column[k] = line[k].re / static_cast<double>(nx * ny);
    }
  }
  return spectrum;
}

Complex4* LevelConvolution::strip(Workspace& workspace, Index level, Index index) const {
  return &workspace.spectra[(level * strips_ + index) * rows_];
}

void LevelConvolution::transform_rows(const double* rows, Index level, Index first_row,
                                      Workspace& workspace, int thread) const {
  const Index nx = along_x_.length();
  Sequence4 &line = workspace.by_thread[thread][0], &scratch = workspace.by_thread[thread][1];
  line.assign(nx, {});
  for (Index x = 0; x < columns_; ++x) {
    for (int lane = 0; lane < kFftLanes; ++lane) {
      line[x].re[lane] = rows[lane * columns_ + x];
      line[x].im[lane] = rows[(kFftLanes + lane) * columns_ + x];
    }
  }
  along_x_.forward(line, scratch);
  for (Index k = 0; k <= nx / 2; ++k) {
    const Complex4 &plus = line[k], &minus = line[k == 0 ? 0 : nx - k];
    const Complex4 upper{(plus.re + minus.re) / 2, (plus.im - minus.im) / 2};
    const Complex4 lower{(plus.im + minus.im) / 2, (minus.re - plus.re) / 2};
    Complex4* out = strip(workspace, level, k / kFftLanes) + first_row;
    for (int lane = 0; lane < kFftLanes; ++lane) {
      out[lane].re[k % kFftLanes] = upper.re[lane];
      out[lane].im[k % kFftLanes] = upper.im[lane];
      out[kFftLanes + lane].re[k % kFftLanes] = lower.re[lane];
      out[kFftLanes + lane].im[k % kFftLanes] = lower.im[lane];
    }
  }
}

void LevelConvolution::convolve_strip(Index index, Workspace& workspace, int thread) const {
  const Index ny = along_y_.length(), stored_wavenumbers = ny / 2 + 1;
  std::vector<Sequence4>& buffers = workspace.by_thread[thread];
  Sequence4 *const levels = &buffers[2], &scratch = buffers[1];
  for (Index s = 0; s < sources_; ++s) {
    levels[s].assign(strip(workspace, s, index), strip(workspace, s, index) + rows_);
    levels[s].resize(ny);
    along_y_.forward(levels[s], scratch);
  }
  for (Index t = sources_; t < targets_; ++t) levels[t].resize(ny);
  // The wavenumbers k and -k have the same gains. Their results are stored swapped, so that the
  // forward transform below acts as the inverse.
  Sequence4& inputs = buffers[0];
  inputs.resize(2 * sources_);
  for (Index k = 0; k < stored_wavenumbers; ++k) {
    const Index opposite = (ny - k) % ny;
    const FftLanes* gains = &gains_[(index * stored_wavenumbers + k) * kernels_];
    for (Index s = 0; s < sources_; ++s) {
      inputs[2 * s] = levels[s][k], inputs[2 * s + 1] = levels[s][opposite];
    }
    const Index* kernel = kernel_of_pair_.data();
    for (Index t = 0; t < targets_; ++t) {
      Complex4 plus, minus;
      for (const Complex4* in = inputs.data(); in != inputs.data() + 2 * sources_; in += 2) {
        const FftLanes gain = gains[*kernel++];
        plus.re += gain * in[0].re, plus.im += gain * in[0].im;
        minus.re += gain * in[1].re, minus.im += gain * in[1].im;
      }
      levels[t][opposite] = plus, levels[t][k] = minus;
    }
  }
  for (Index t = 0; t < targets_; ++t) {
    along_y_.forward(levels[t], scratch);
    std::copy_n(levels[t].begin(), rows_, strip(workspace, t, index));
  }
}

void LevelConvolution::inverse_transform_rows(double* rows, Index level, Index first_row,
                                              Workspace& workspace, int thread) const {
  const Index nx = along_x_.length();
  Sequence4 &line = workspace.by_thread[thread][0], &scratch = workspace.by_thread[thread][1];
  line.resize(nx);
  for (Index k = 0; k <= nx / 2; ++k) {
    const Complex4* in = strip(workspace, level, k / kFftLanes) + first_row;
    Complex4 upper, lower;
    for (int lane = 0; lane < kFftLanes; ++lane) {
      upper.re[lane] = in[lane].re[k % kFftLanes];
      upper.im[lane] = in[lane].im[k % kFftLanes];
      lower.re[lane] = in[kFftLanes + lane].re[k % kFftLanes];
      lower.im[lane] = in[kFftLanes + lane].im[k % kFftLanes];
    }
    // With k and -k swapped, the forward transform acts as the inverse.
    line[k == 0 ? 0 : nx - k] = {upper.re - lower.im, upper.im + lower.re};
    line[k] = {upper.re + lower.im, lower.re - upper.im};
  }
  along_x_.forward(line, scratch);
  for (Index x = 0; x < columns_; ++x) {
    for (int lane = 0; lane < kFftLanes; ++lane) {
      rows[lane * columns_ + x] = line[x].re[lane];
      rows[(kFftLanes + lane) * columns_ + x] = line[x].im[lane];
    }
  }
}

void LevelConvolution::apply(std::vector<double>& grids, Workspace& workspace,
                             const Execution& execution) const {
  const Index blocks = rows_ / kBlockRows, block_size = kBlockRows * columns_;
  workspace.spectra.resize(std::max(sources_, targets_) * strips_ * rows_);
  workspace.by_thread.resize(thread_count(execution));
  for (std::vector<Sequence4>& buffers : workspace.by_thread) {
    buffers.resize(std::max(count(buffers), 2 + std::max(sources_, targets_)));
  }
  parallel_for(execution, sources_ * blocks, [&](Index i, int thread) {
    transform_rows(&grids[i * block_size], i / blocks, i % blocks * kBlockRows, workspace, thread);
  });
  parallel_for(execution, strips_,
               [&](Index i, int thread) { convolve_strip(i, workspace, thread); });
  grids.resize(targets_ * rows_ * columns_);
  parallel_for(execution, targets_ * blocks, [&](Index i, int thread) {
    inverse_transform_rows(&grids[i * block_size], i / blocks, i % blocks * kBlockRows, workspace,
                           thread);
  });
}

}  // namespace aerograv
