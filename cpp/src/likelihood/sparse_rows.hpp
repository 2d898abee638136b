#pragma once

#include <map>
#include <vector>

#include "aerograv/span.hpp"

namespace aerograv {

/// A sparse matrix with a row for each observation.
class SparseRows {
 public:
  struct Entry {
    Index column;
    double value;
  };
  /// Entries in any order.
  struct Triplets {
    std::vector<Index> row, column;
    std::vector<double> value;

    void add(Index i, Index j, double entry) {
      row.push_back(i), column.push_back(j), value.push_back(entry);
    }
  };

  SparseRows() = default;
  /// Throws std::invalid_argument for an entry that lies outside the matrix or is not finite.
  SparseRows(Index rows, Index columns, const Triplets& triplets);

  Index rows() const { return count(start_) - 1; }
  Index columns() const { return columns_; }
  Span<const Entry> operator[](Index i) const {
    return {entries_.data() + start_[i], start_[i + 1] - start_[i]};
  }

  std::vector<double> times(Span<const double> by_column) const;
  std::vector<double> transposed_times(Span<const double> by_row) const;

 private:
  std::vector<Index> start_{0};
  std::vector<Entry> entries_;
  Index columns_ = 0;
};

/// The sparse row sum_i weights[i] row_of(i), by ascending column.
template <class Weights, class RowOf>
std::vector<SparseRows::Entry> weighted_sum(const Weights& weights, RowOf&& row_of) {
  std::map<Index, double> sums;
  for (Index i = 0; i < weights.size(); ++i) {
    for (const auto& [column, value] : row_of(i)) sums[column] += weights[i] * value;
  }
  std::vector<SparseRows::Entry> row;
  for (const auto& [column, value] : sums) row.push_back({column, value});
  return row;
}

}  // namespace aerograv
