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

  /// Adds their part of B B', with a column for each member of `others`.
  void add_covariance(const SharedErrors& others, Matrix& covariance) const {
    auto first = entries_.begin(), end = first;
    for (const Entry& other : others.entries_) {
      if (first == end || first->column != other.column) {
        std::tie(first, end) = std::equal_range(end, entries_.end(), other, by_column);
      }
      double* target = covariance.col(other.member).data();
      for (auto own = first; own != end; ++own) target[own->member] += own->value * other.value;
    }
  }

  /// The same among its own members, in the lower triangle.
  void add_covariance(Matrix& covariance) const {
    for (auto other = entries_.begin(); other != entries_.end(); ++other) {
      double* target = covariance.col(other->member).data();
      for (auto own = other; own != entries_.end() && own->column == other->column; ++own) {
        target[own->member] += own->value * other->value;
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
