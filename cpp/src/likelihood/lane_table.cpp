#include "likelihood/lane_table.hpp"

#include "parallel.hpp"

namespace aerograv {
namespace {

// The error of each integral relative to its largest value: the rounding of single precision.
constexpr double kLanePrecision = 1e-7;

// The smallest even n for which a Chebyshev series, cut to n x n terms, is within the tolerance.
int terms_needed(const TableCells::Square& series, double tolerance) {
  const TableCells::Square size = series.cwiseAbs();
  int terms = 2;
  while (terms < TableCells::kTerms &&
         size.sum() - size.topLeftCorner(terms, terms).sum() > tolerance) {
    terms += 2;
  }
  return terms;
}

}  // namespace

LaneTable::LaneTable(const std::vector<double>& wavenumber, const std::vector<Integral>& integrals,
                     const TableDomain& domain, const Execution& execution)
    : groups_((integrals.size() + kLanes - 1) / kLanes) {
  const Eigen::ArrayXd k = as_vector(wavenumber);
  double width = 1e9;
  std::vector<double> tolerances;
  for (const Integral& each : integrals) {
    const Spectrum spectrum{wavenumber, each.weight};
    const Eigen::ArrayXd size = term_magnitudes(spectrum, domain.lowest_sum);
    width = std::min(width, max_cell_width(k, size, kLanePrecision * size.sum()));
    tolerances.push_back(kLanePrecision * term_magnitudes(spectrum, domain.highest_sum).sum());
  }
  const Index cells = cut(domain, width);
  for (Group& group : groups_) {
    group.order.resize(cells);
    group.terms.reset(new Eight[cells * kTerms * kTerms]);
  }
  tabulate(k, integrals, execution, [&](Index cell, const std::vector<Square>& series) {
    for (Index g = 0; g < groups(); ++g) {
      const Index first = g * kLanes, end = std::min(first + kLanes, count(series));
      int order = 2;
      for (Index n = first; n < end; ++n) {
        order = std::max(order, terms_needed(series[n], tolerances[n]));
      }
      groups_[g].order[cell] = static_cast<std::uint8_t>(order);
      Eight* terms = &groups_[g].terms[cell * kTerms * kTerms];
      std::fill_n(terms, order * order, Eight::Zero());
      for (Index n = first; n < end; ++n) {
        const Square powers = chebyshev_to_monomial(series[n], order);
        for (int i = 0; i < order; ++i) {
          for (int j = 0; j < order; ++j) {
            terms[i * order + j][n - first] = static_cast<float>(powers(i, j));
          }
        }
      }
    }
  });
}

}  // namespace aerograv
