#include "likelihood/sparse_rows.hpp"

#include <cmath>
#include <numeric>

#include "parallel.hpp"

namespace aerograv {

SparseRows::SparseRows(Index rows, Index columns, const Triplets& triplets)
    : start_(rows + 1), entries_(triplets.row.size()), columns_(columns) {
  const auto& [row, column, value] = triplets;
  require(column.size() == row.size() && value.size() == row.size(),
          "the arrays of a sparse matrix differ in length");
  for (Index e = 0; e < count(row); ++e) {
    require(row[e] >= 0 && row[e] < rows && column[e] >= 0 && column[e] < columns &&
                std::isfinite(value[e]),
            "an entry of a sparse matrix is bad");
    ++start_[row[e] + 1];
  }
  std::partial_sum(start_.begin(), start_.end(), start_.begin());
  std::vector<Index> next = start_;
  for (Index e = 0; e < count(row); ++e) entries_[next[row[e]]++] = {column[e], value[e]};
}

std::vector<double> SparseRows::times(Span<const double> by_column) const {
  std::vector<double> result(rows());
  for (Index i = 0; i < rows(); ++i) {
    for (const Entry& entry : (*this)[i]) result[i] += entry.value * by_column[entry.column];
  }
  return result;
}

std::vector<double> SparseRows::transposed_times(Span<const double> by_row) const {
  std::vector<double> result(columns_);
  for (Index i = 0; i < rows(); ++i) {
    for (const Entry& entry : (*this)[i]) result[entry.column] += entry.value * by_row[i];
  }
  return result;
}

}  // namespace aerograv
