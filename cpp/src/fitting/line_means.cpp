#include "fitting/line_means.hpp"

#include "numerics/lagrange.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"

namespace aerograv {
namespace {

// The knots of the Lagrange polynomial that interpolates each sample.
constexpr Index kKnotsPerSample = 5;
// Outer weights under this are dropped. They would move a mean by far less than its noise.
constexpr double kMinTapWeight = 1e-3;
// The samples at a line's end whose slope is extrapolated.
constexpr Index kExtrapolationSamples = 8;

// The weights of the knots (rows) for a filtered sample at each position in its block (columns).
Matrix taps_by_phase(Index block, Span<const double> filter) {
  const Index half = filter.size() / 2, blocks = (half + block - 1) / block;
  const Levels nodes(Values{-2, -1, 0, 1, 2});
  Matrix lagrange(kKnotsPerSample, block), taps = Matrix::Zero(2 * blocks + kKnotsPerSample, block);
  for (Index phase = 0; phase < block; ++phase) {
    nodes.weights((phase - (block - 1) / 2.0) / block, lagrange.col(phase).data());
  }
  for (Index phase = 0; phase < block; ++phase) {
    for (Index i = 0; i < filter.size(); ++i) {
      const Index place = blocks * block + phase + i - half;
      taps.col(phase).segment<kKnotsPerSample>(place / block) +=
          filter[i] * lagrange.col(place % block);
    }
  }
  Index cut = 0;
  const auto negligible = [&](Index row) {
    return taps.row(row).cwiseAbs().maxCoeff() < kMinTapWeight;
  };
  while (cut < blocks && negligible(cut) && negligible(taps.rows() - 1 - cut)) ++cut;
  const Matrix kept = taps.middleRows(cut, taps.rows() - 2 * cut);
  return kept * kept.colwise().sum().cwiseInverse().asDiagonal();
}

}  // namespace

LineMeans line_means(const Samples& samples, Span<const double> share, Index block,
                     Span<const double> filter_weights) {
  require(samples.tick.size() == samples.line.size() && share.size() == samples.line.size(),
          "the arrays of the samples differ in length");
  require(block > 0 && filter_weights.size() % 2 == 1, "a filter needs an odd number of weights");
  const Matrix taps = taps_by_phase(block, filter_weights);
  const Index reach = taps.rows() / 2;
  LineMeans means{{}, taps.rows(), {}, {}};
  Vector sum(taps.rows());
  for_each_run(samples.line, [&](Index first, Index end) {
    const auto cell_of = [&](Index i) { return samples.tick[i] / block; };
    const Index known = count(means.knots.tick), first_cell = cell_of(first);
    for (Index cell = first_cell - reach; cell <= cell_of(end - 1) + reach; ++cell) {
      means.knots.line.push_back(samples.line[first]);
      means.knots.tick.push_back(cell * block + (block - 1) / 2.0);
    }
    for (Index i = first; i < end;) {
      const Index cell = cell_of(i);
      require(samples.tick[i] >= 0 && cell >= first_cell && cell <= cell_of(end - 1),
              "the samples of a line are not in order");
      double total = 0;
      for (sum.setZero(); i < end && cell_of(i) == cell; total += share[i++]) {
        sum += share[i] * taps.col(samples.tick[i] % block);
      }
      means.first_knot.push_back(known + cell - first_cell);
      append(means.weight, sum /= total);
    }
  });
  return means;
}

Values at_knots(const Samples& samples, Span<const double> values, const Knots& knots,
                bool extrapolate) {
  require(values.size() == samples.line.size(), "each sample needs one value");
  Values result(knots.tick.size());
  const auto& tick = samples.tick;
  const auto slope = [&](Index a, Index b) {
    return tick[a] == tick[b] ? 0 : (values[a] - values[b]) / (tick[a] - tick[b]);
  };
  Index knot = 0;
  for_each_run(samples.line, [&](Index first, Index end) {
    const Index last = end - 1,
                inner = extrapolate ? std::min(last - first, kExtrapolationSamples) : 0;
    for (Index i = first; knot < count(result) && knots.line[knot] == samples.line[first]; ++knot) {
      const double place = knots.tick[knot];
      while (i < last && tick[i + 1] <= place) ++i;
      const Index other = place < tick[first] ? first + inner : i < last ? i + 1 : last - inner;
      result[knot] = values[i] + (place - tick[i]) * slope(i, other);
    }
  });
  return result;
}

}  // namespace aerograv
