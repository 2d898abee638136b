#include <atomic>
#include <chrono>
#include <complex>
#include <random>
#include <thread>

#include "aerograv/lattice.hpp"
#include "aerograv/line_noise.hpp"
#include "aerograv/neighbours.hpp"
#include "aerograv/spherical_convolution.hpp"
#include "check.hpp"
#include "numerics/bessel.hpp"
#include "numerics/fft.hpp"
#include "numerics/kd_tree.hpp"
#include "parallel.hpp"

using namespace aerograv;

namespace {

std::mt19937 random_bits(1);
double draw() { return std::uniform_real_distribution<double>(-1, 1)(random_bits); }

void fft_equals_the_direct_sum() {
  for (const Index length : {1, 2, 6, 16, 30, 90, 200}) {
    Sequence4 data(length), scratch;
    for (Complex4& element : data)
      element = {{draw(), draw(), draw(), draw()}, {draw(), draw(), draw(), draw()}};
    const Sequence4 original = data;
    Fft(length).forward(data, scratch);
    for (Index k = 0; k < length; ++k) {
      std::complex<double> sum;
      for (Index j = 0; j < length; ++j) {
        sum += std::complex(original[j].re[3], original[j].im[3]) *
               std::polar(1.0, -2 * kPi * j * k / length);
      }
      CHECK_NEAR(std::complex(data[k].re[3], data[k].im[3]), sum, 1e-11);
    }
    Fft(length).inverse(data, scratch);
    CHECK_NEAR(data.back().im[0] / length, original.back().im[0], 1e-13);
  }
}

void nearest_neighbours_equal_a_full_sort() {
  std::vector<Position> positions(500);
  for (Position& position : positions) position = {draw(), std::round(4 * draw()), 0};
  std::vector<std::pair<double, Index>> all;
  for (Index i = 0; i < 300; ++i) {
    all.emplace_back(positions[i][0] * positions[i][0] + positions[i][1] * positions[i][1], i);
  }
  std::sort(all.begin(), all.end());
  const auto found = KdTree(positions, 500).nearest({0, 0, 0}, 40, 300);
  CHECK(found.size() == 40);
  for (int i = 0; i < 40; ++i) CHECK(found[i].second == all[i].second);
}

void two_tasks_run_at_once() {
  std::atomic<int> arrived{0}, met{0};
  parallel_for({2, {}}, 2, [&](Index, int) {
    ++arrived;
    for (int wait = 0; wait < 20'000 && arrived < 2; ++wait) {
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    met += arrived == 2;
  });
  CHECK(met == 2);
}

void exceptions_leave_parallel_loops() {
  CHECK(throws<std::range_error>([] {
    parallel_for({2, {}}, 100, [](Index i, int) {
      if (i == 57) throw std::range_error("from a task");
    });
  }));
  const Execution cancelling{1, [](double) { throw std::range_error("from the checkpoint"); }};
  CHECK(throws<std::range_error>([&] { parallel_for(cancelling, 5, [](Index, int) {}); }));
}

void line_noise_is_the_cholesky_factor() {
  // For AR(1) the factor is the recursion itself.
  std::vector<double> covariance(50), white(70);
  for (int lag = 0; lag < 50; ++lag) covariance[lag] = std::pow(0.8, lag);
  for (double& value : white) value = draw();
  const std::vector<Index> edges{0, 20, 20, 70};
  const std::vector<double> noise = correlate_along_lines(covariance, white, edges, {});
  CHECK_NEAR(noise[20], white[20], 1e-14);
  for (int i = 21; i < 70; ++i) CHECK_NEAR(noise[i], 0.8 * noise[i - 1] + 0.6 * white[i], 1e-12);
  const std::vector<double> indefinite{1, 0.9, -0.9};
  CHECK(
      throws<std::invalid_argument>([&] { correlate_along_lines(indefinite, white, edges, {}); }));
}

void lattice_reproduces_polynomials() {
  std::vector<double> values;
  for (int i = 0; i < 2 * 14 * 15; ++i)
    values.push_back(i / 210 * 7 + std::pow(i % 15, 3) - i % 210 / 15);
  const std::vector<double> levels{0, 1}, row{6.5}, column{5.25}, height{0.5}, outside{2};
  const Lattice lattice{values, levels, 14, 15};
  CHECK_NEAR(interpolate(lattice, row, column, height, {})[0], 3.5 + std::pow(5.25, 3) - 6.5, 1e-9);
  CHECK(throws<std::invalid_argument>([&] { interpolate(lattice, outside, column, height, {}); }));
}

void spherical_convolution_equals_the_double_sum() {
  const SphericalGrid grid{
      {0.50, 0.51, 0.52, 0.53, 0.54, 0.55, 0.56}, std::vector<double>(7, 1.0), 1, 9, 0.012};
  RadialKernel kernel{{}, 1e-3, 1e-3, 0.033};
  for (int i = 0; i < 4000; ++i) kernel.samples.push_back(1 / (1e-3 * std::exp(1e-3 * i)));
  std::vector<double> values(45);
  for (double& value : values) value = draw();
  const std::vector<double> result = SphericalConvolution(grid, kernel, {}).apply(values, {});
  for (int i = 0; i < 45; ++i) {
    double sum = 0;
    for (int j = 0; j < 45; ++j) {
      const double a = grid.latitude[1 + i / 9], b = grid.latitude[1 + j / 9];
      const double cosine =
          std::sin(a) * std::sin(b) + std::cos(a) * std::cos(b) * std::cos(0.012 * (i % 9 - j % 9));
      if (i != j && std::sqrt(2 - 2 * cosine) <= kernel.cap)
        sum += values[j] / std::sqrt(2 - 2 * cosine);
    }
    CHECK_NEAR(result[i], sum, 1e-7);
  }
}

// J_n(x) is the mean of cos(n t - x sin t) over one period. The trapezoidal rule is exact to
// rounding once it has well over x + n nodes.
double bessel_integral(int order, double x) {
  const int nodes = 100 + static_cast<int>(1.5 * x);
  double sum = 0;
  for (int i = 0; i < nodes; ++i) {
    const double t = 2 * kPi * i / nodes;
    sum += std::cos(order * t - x * std::sin(t));
  }
  return sum / nodes;
}

void the_bessel_table_equals_bessels_integral() {
  for (int order = 0; order <= Bessel::kHighestOrder; ++order) {
    const Bessel& function = Bessel::of_order(order);
    for (double x = 0; x < 5000; x = 1.01 * x + 0.013) {
      CHECK_NEAR(function(x), bessel_integral(order, x), 1e-12);
    }
  }
}

void the_nearest_point_on_another_line() {
  const std::vector<double> x{0, 1, 2, 3, 4, 5, 9}, y{0, 0, 0, 0, 0, 0, 3};
  const std::vector<Index> line{0, 0, 0, 0, 0, 0, 1}, one_line(7, 0), from{5, 6};
  CHECK(nearest_on_other_line(x, y, line, from) == std::vector<double>({5, 5}));
  CHECK(std::isinf(nearest_on_other_line(x, y, one_line, from)[0]));
}

}  // namespace

int main() {
  fft_equals_the_direct_sum();
  nearest_neighbours_equal_a_full_sort();
  two_tasks_run_at_once();
  exceptions_leave_parallel_loops();
  the_bessel_table_equals_bessels_integral();
  the_nearest_point_on_another_line();
  line_noise_is_the_cholesky_factor();
  lattice_reproduces_polynomials();
  spherical_convolution_equals_the_double_sum();
}
