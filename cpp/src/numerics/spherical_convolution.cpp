#include "aerograv/spherical_convolution.hpp"

#include <cmath>

#include "numerics/fft.hpp"
#include "numerics/lagrange.hpp"

namespace aerograv {
namespace {

// The kernel from a node of the row `from` to the nodes of the row `to`, by their difference in
// column, out to the cap. The squared chord is 4 hav(dlat) + 4 cos(lat) cos(lat') hav(dlon).
std::vector<double> kernel_along(const SphericalGrid& grid, const RadialKernel& kernel, Index from,
                                 Index to, const std::vector<double>& haversines) {
  const double latitude_term =
      std::pow(2 * std::sin((grid.latitude[to] - grid.latitude[from]) / 2), 2);
  const double longitude_factor = 4 * std::cos(grid.latitude[from]) * std::cos(grid.latitude[to]);
  std::vector<double> values;
  for (const double haversine : haversines) {
    const double chord_squared = latitude_term + longitude_factor * haversine;
    if (chord_squared > kernel.cap * kernel.cap) break;
    double value = 0;
    if (from != to || !values.empty()) {
      const double position = std::log(chord_squared / (kernel.first_chord * kernel.first_chord)) /
                              (2 * kernel.log_step);
      require(position >= 1 && position < count(kernel.samples) - 2, "the kernel's table is short");
      const Stencil<4> stencil(position);
      for (int i = 0; i < 4; ++i) value += stencil.weights[i] * kernel.samples[stencil.first + i];
    }
    values.push_back(value);
  }
  return values;
}

}  // namespace

SphericalConvolution::SphericalConvolution(const SphericalGrid& grid, const RadialKernel& kernel,
                                           const Execution& execution)
    : rows_(count(grid.latitude) - 2 * grid.halo), columns_(grid.columns) {
  require(grid.halo >= 0 && rows_ > 0 && columns_ > 0 && grid.area.size() == grid.latitude.size() &&
              grid.longitude_step > 1e-9 && kernel.cap > 0,
          "the grid or the cap is bad");
  double min_cosine = 1;
  for (const double latitude : grid.latitude) min_cosine = std::min(min_cosine, std::cos(latitude));
  const double max_longitude_difference =
      2 * std::asin(std::min(kernel.cap / (2 * min_cosine), 1.0));
  std::vector<double> haversines(
      static_cast<Index>(max_longitude_difference / grid.longitude_step) + 1);
  for (Index j = 0; j < count(haversines); ++j) {
    haversines[j] = std::pow(std::sin(j * grid.longitude_step / 2), 2);
  }
  const Index reach = std::min(count(haversines), columns_);
  length_ = fft_length(columns_ + reach);
  const Fft fft(length_);
  const Index frequencies = length_ / 2 + 1;
  gains_.resize(rows_);
  row_sums_.resize(rows_);

  parallel_for(execution, rows_, [&](Index row, int) {
    const Index from = grid.halo + row;
    std::vector<std::vector<double>> to_later_rows;
    for (Index to = 0; to < count(grid.latitude); ++to) {
      std::vector<double> values = kernel_along(grid, kernel, from, to, haversines);
      if (values.empty()) continue;
      row_sums_[row] += grid.area[to] * (2 * sum_of(values) - values[0]);
      if (to >= from && to < grid.halo + rows_) to_later_rows.push_back(std::move(values));
    }
    gains_[row].resize(count(to_later_rows) * frequencies);
    Sequence4 line, scratch;
    for (Index first = 0; first < count(to_later_rows); first += kFftLanes) {
      const Index lanes = std::min<Index>(kFftLanes, count(to_later_rows) - first);
      line.assign(length_, {});
      for (Index lane = 0; lane < lanes; ++lane) {
        for (Index j = 0; j < std::min(count(to_later_rows[first + lane]), reach); ++j) {
          line[j].re[lane] = line[(length_ - j) % length_].re[lane] =
              to_later_rows[first + lane][j];
        }
      }
      fft.forward(line, scratch);
      for (Index lane = 0; lane < lanes; ++lane) {
        for (Index k = 0; k < frequencies; ++k)
          gains_[row][(first + lane) * frequencies + k] = line[k].re[lane] / length_;
      }
    }
  });
}

std::vector<double> SphericalConvolution::apply(Span<const double> values,
                                                const Execution& execution) const {
  require(values.size() == rows_ * columns_, "the values do not match the grid");
  const Fft fft(length_);
  const Index frequencies = length_ / 2 + 1;
  Eigen::ArrayXXd real(frequencies, rows_), imaginary(frequencies, rows_);
  parallel_ranges(execution, rows_, kFftLanes, [&](Index first, Index last) {
    Sequence4 line(length_), scratch;
    for (Index row = first; row < last; ++row) {
      for (Index j = 0; j < columns_; ++j) line[j].re[row - first] = values[row * columns_ + j];
    }
    fft.forward(line, scratch);
    for (Index row = first; row < last; ++row) {
      for (Index k = 0; k < frequencies; ++k) {
        real(k, row) = line[k].re[row - first];
        imaginary(k, row) = line[k].im[row - first];
      }
    }
  });

  std::vector<double> result(values.size());
  parallel_ranges(execution, rows_, kFftLanes, [&](Index first, Index last) {
    Eigen::ArrayXXd re = Eigen::ArrayXXd::Zero(frequencies, kFftLanes), im = re;
    for (Index other = 0; other < rows_; ++other) {
      for (Index row = first; row < last; ++row) {
        const std::vector<double>& gains = gains_[std::min(row, other)];
        const Index offset = std::abs(row - other) * frequencies;
        if (offset >= count(gains)) continue;
        const Eigen::Map<const Eigen::ArrayXd> gain(&gains[offset], frequencies);
        re.col(row - first) += gain * real.col(other);
        im.col(row - first) += gain * imaginary.col(other);
      }
    }
    Sequence4 line(length_), scratch;
    for (Index k = 0; k < frequencies; ++k) {
      line[(length_ - k) % length_] = {re.row(k).transpose(), -im.row(k).transpose()};
      line[k] = {re.row(k).transpose(), im.row(k).transpose()};
    }
    fft.inverse(line, scratch);
    for (Index row = first; row < last; ++row) {
      for (Index j = 0; j < columns_; ++j) result[row * columns_ + j] = line[j].re[row - first];
    }
  });
  return result;
}

}  // namespace aerograv
