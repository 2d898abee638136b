#include "fitting/withheld.hpp"

#include "numerics/cholesky.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"

// Let P be the precision matrix of the data, and Q its block for one segment. The segment's values
// differ from their prediction by Q^-1 times its rows of P y, which has the covariance Q^-1.

namespace aerograv {
namespace {

// The segments that are withheld of each data set, which estimate an RMS to about 10 %. With four
// data sets or more, each gets fewer.
constexpr Index kWithheldSegments = 32;
// The largest number of along-track means in a segment.
constexpr Index kMaxMeansPerSegment = 48;
// The stations that are withheld in place of one segment.
constexpr Index kStationsPerSegment = 12;

}  // namespace

Withheld::Withheld(const FitData& data, Index data_sets, const Misfit& misfit) {
  const Values weights = misfit.weighted(data.values);
  const auto withhold = [&](const std::vector<Index>& rows, bool together) {
    const SparseRows unit_columns(data.size(), count(rows),
                                  {rows, index_range(count(rows)), Values(rows.size(), 1)});
    const Values normal = misfit.normal_matrix(unit_columns);
    Matrix factor = Matrix::Map(normal.data(), count(rows), count(rows));
    if (!together) factor = Matrix(factor.diagonal().asDiagonal());
    // A line that is the whole survey has no precision left but for rounding.
    factor.diagonal() = factor.diagonal().cwiseAbs() * (1 + 1e-9);
    factorize(Eigen::Ref<Matrix>(factor));
    const Matrix covariance = inverse_from_factor(factor);
    append(observations, rows);
    append(error, Vector(covariance * Vector(as_vector(weights)(rows))));
    append(variance, Vector(covariance.diagonal()));
  };
  const Index wanted = std::max<Index>(kWithheldSegments / std::max<Index>(data_sets / 2, 1), 4);
  for_each_run(data.averaging.group, [&](Index from, Index to) {
    if (data.averaging.group[from] >= data_sets) return;
    std::vector<std::pair<Index, Index>> segments;
    std::vector<Index> stations;
    for_each_run(Span<const Index>(data.line).slice(from, to - from), [&](Index first, Index end) {
      if (end - first == 1) return stations.push_back(from + first);
      const Index size = end - first, parts = (size - 1) / kMaxMeansPerSegment + 1;
      for (Index part = 0; part < parts; ++part) {
        segments.emplace_back(from + first + size * part / parts,
                              from + first + size * (part + 1) / parts);
      }
    });
    for (const auto& [first, end] : take_rows(segments, spread_evenly(count(segments), wanted))) {
      withhold(index_range(end - first, first), true);
    }
    const auto chosen =
        take_rows(stations, spread_evenly(count(stations), wanted * kStationsPerSegment));
    if (!chosen.empty()) withhold(chosen, false);
  });
}

}  // namespace aerograv
