#include "harmonics/legendre.hpp"

#include <cmath>

namespace aerograv {

void OrderRecursion::prepare(int order, int max_degree) {
  const Index terms = max_degree - order + 1;
  step.assign(terms + 1, 0.0);
  slope.assign(terms + 1, 0.0);
  norm.assign(terms, 1.0);
  const double m = order;
  double previous_a = 0;
  for (Index k = 1; k < terms; ++k) {
    const double n = m + static_cast<double>(k);
    const double a = std::sqrt((4 * n * n - 1) / (n * n - m * m));
    if (k > 1) norm[k] = a / previous_a * norm[k - 2];
    step[k] = a * norm[k - 1] / norm[k];
    slope[k] = (2 * n + 1) / a;
    previous_a = a;
  }
}

ParallelGroup::ParallelGroup(const Parallels& parallels, Index offset, int max_degree) {
  for (int lane = 0; lane < kParallelLanes; ++lane) {
    const Index i = std::min(offset + lane, parallels.latitude.size() - 1);
    const double u = std::cos(parallels.latitude[i]);
    sine[lane] = std::sin(parallels.latitude[i]);
    // Horizontal derivatives divide by the cosine. Its floor moves a point on the pole by 6 mm.
    cosine[lane] = std::copysign(std::max(std::abs(u), 1e-9), u);
    ratio[lane] = 1 / parallels.radius[i];
  }
  // P_nm decays rapidly once m exceeds n cos(latitude), so orders well beyond that are left out.
  const double turning_order = max_degree * cosine.abs().maxCoeff();
  const int last = std::min(max_degree, static_cast<int>(1.02 * turning_order) + 100);
  sectoral.resize(last + 1);
  exponent.resize(last + 1);
  ByParallel value = ratio, steps = ByParallel::Zero();
  for (int m = 0; m <= last; ++m) {
    if (m > 0) value *= cosine * ratio * std::sqrt(m == 1 ? 3.0 : (2.0 * m + 1) / (2.0 * m));
    const ByParallel tiny = (value.abs() < 1 / kRescaleAbove).cast<double>();
    value *= (1 - tiny) + tiny / kScaleStep;
    steps += tiny;
    sectoral[m] = value;
    exponent[m] = steps;
  }
}

Matrix fourier_basis(Span<const double> longitude, Index orders) {
  Matrix waves(2 * orders, longitude.size());
  for (Index j = 0; j < longitude.size(); ++j) {
    const double cos_longitude = std::cos(longitude[j]), sin_longitude = std::sin(longitude[j]);
    double c = 1, s = 0;
    for (Index m = 0; m < orders; ++m) {
      waves(2 * m, j) = c;
      waves(2 * m + 1, j) = s;
      const double next = c * cos_longitude - s * sin_longitude;
      s = s * cos_longitude + c * sin_longitude;
      c = next;
    }
  }
  return waves;
}

}  // namespace aerograv
