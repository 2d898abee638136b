#pragma once

#include <cstddef>
#include <type_traits>
#include <vector>

namespace aerograv {

using Index = std::ptrdiff_t;

/// A view of contiguous values that someone else owns. Matrices are row-major.
template <class T>
class Span {
 public:
  Span() = default;
  Span(T* data, Index size) : data_(data), size_(size) {}
  Span(std::vector<std::remove_const_t<T>>& values)
      : Span(values.data(), static_cast<Index>(values.size())) {}
  Span(const std::vector<std::remove_const_t<T>>& values)
      : Span(values.data(), static_cast<Index>(values.size())) {}
  template <class U, class = std::enable_if_t<std::is_same_v<const U, T>>>
  Span(Span<U> other) : Span(other.data(), other.size()) {}

  T* data() const { return data_; }
  Index size() const { return size_; }
  bool empty() const { return size_ == 0; }
  T* begin() const { return data_; }
  T* end() const { return data_ + size_; }
  T& operator[](Index i) const { return data_[i]; }
  Span slice(Index first, Index count) const { return {data_ + first, count}; }

 private:
  T* data_ = nullptr;
  Index size_ = 0;
};

/// The size of a vector as a signed Index.
template <class T>
Index count(const std::vector<T>& values) {
  return static_cast<Index>(values.size());
}

}  // namespace aerograv
