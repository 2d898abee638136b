#include "fitting/withheld.hpp"

#include "numerics/cholesky.hpp"
#include "numerics/sequences.hpp"
#include "parallel.hpp"

// With Q the part of P within a piece, its values differ from their prediction by Q^-1 (P y), which
// has the covariance Q^-1.

namespace aerograv {
namespace {

// Pieces of each data set, which find an RMS to about 10 %; and the most means in a piece.
constexpr Index kPieces = 32, kPieceLength = 48;
// Stations that are withheld, for each piece that lines would have.
constexpr Index kStationsAPiece = 12;

}  // namespace

Withheld::Withheld(const FitData& data, Index data_sets, const Misfit& misfit) {
  const Values weights = misfit.weighted(data.values);
  const auto withhold = [&](const std::vector<Index>& rows, bool together) {
    const SparseRows units(data.size(), count(rows),
                           {rows, counting(count(rows)), Values(rows.size(), 1)});
    const Values normal = misfit.normal_matrix(units);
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
  const Index wanted = std::max<Index>(kPieces / std::max<Index>(data_sets / 2, 1), 4);
  for_each_run(data.averaging.group, [&](Index from, Index to) {
    if (data.averaging.group[from] >= data_sets) return;
    std::vector<std::pair<Index, Index>> pieces;
    std::vector<Index> stations;
    for_each_run(Span<const Index>(data.line).slice(from, to - from), [&](Index first, Index end) {
      if (end - first == 1) return stations.push_back(from + first);
      const Index size = end - first, parts = (size - 1) / kPieceLength + 1;
      for (Index part = 0; part < parts; ++part) {
        pieces.emplace_back(from + first + size * part / parts,
                            from + first + size * (part + 1) / parts);
      }
    });
    for (const auto& [first, end] : picked(pieces, spread_evenly(count(pieces), wanted))) {
      withhold(counting(end - first, first), true);
    }
    const auto some = picked(stations, spread_evenly(count(stations), wanted * kStationsAPiece));
    if (!some.empty()) withhold(some, false);
  });
}

}  // namespace aerograv
