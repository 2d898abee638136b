#pragma once

#include <tuple>

#include "likelihood/sparse_rows.hpp"
#include "numerics/dense.hpp"

namespace aerograv {

/// Some rows of the matrix B of `Noise::shared`, stored by column.
class SharedErrors {
 public:
  SharedErrors() = default;
  /// `row_of(member)` gives the entries of each of `size` members.
  template <class RowOf>
  SharedErrors(Index size, RowOf&& row_of) {
    for (Index member = 0; member < size; ++member) {
      for (const auto& [column, value] : row_of(member))
        entries_.push_back({column, member, value});
    }
    std::stable_sort(entries_.begin(), entries_.end(), by_column);
  }

  /// Adds the block of B B' that has a row for each member of this set and a column for each member
  /// of `others`.
  void add_covariance(const SharedErrors& others, Matrix& covariance) const {
    auto first = entries_.begin(), end = first;
    for (const Entry& other : others.entries_) {
      if (first == end || first->column != other.column) {
        std::tie(first, end) = std::equal_range(end, entries_.end(), other, by_column);
      }
      double* target = covariance.col(other.member).data();
      for (auto entry = first; entry != end; ++entry)
        target[entry->member] += entry->value * other.value;
    }
  }

  /// Adds the lower triangle of B B' among the members of this set.
  void add_covariance(Matrix& covariance) const {
    for (auto other = entries_.begin(); other != entries_.end(); ++other) {
      double* target = covariance.col(other->member).data();
      for (auto entry = other; entry != entries_.end() && entry->column == other->column; ++entry) {
        target[entry->member] += entry->value * other->value;
      }
    }
  }

 private:
  struct Entry {
    Index column, member;
    double value;
  };
  static bool by_column(const Entry& a, const Entry& b) { return a.column < b.column; }

  std::vector<Entry> entries_;
};

}  // namespace aerograv
