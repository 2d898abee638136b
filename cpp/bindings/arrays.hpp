#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "aerograv/execution.hpp"
#include "aerograv/span.hpp"

namespace aerograv::bindings {

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;
using Doubles = const Array<double>&;
using Indices = const Array<Index>&;

template <class T>
Span<const T> view(const Array<T>& array) {
  return {array.data(), static_cast<Index>(array.size())};
}

template <class T>
std::vector<T> copy(const Array<T>& array) {
  return {array.data(), array.data() + array.size()};
}

template <class T>
std::vector<std::vector<T>> copy_all(const std::vector<Array<T>>& arrays) {
  std::vector<std::vector<T>> copies;
  for (const Array<T>& array : arrays) copies.push_back(copy(array));
  return copies;
}

/// Hands a vector's storage to NumPy. An empty shape means one dimension.
template <class T>
py::array_t<T> to_numpy(std::vector<T> values, std::vector<py::ssize_t> shape = {}) {
  if (shape.empty()) shape = {static_cast<py::ssize_t>(values.size())};
  auto owned = std::make_unique<std::vector<T>>(std::move(values));
  const py::capsule owner(owned.get(), [](void* p) { delete static_cast<std::vector<T>*>(p); });
  return py::array_t<T>(shape, owned.release()->data(), owner);
}

template <class T>
py::list to_list(std::vector<std::vector<T>> vectors) {
  py::list arrays;
  for (std::vector<T>& each : vectors) arrays.append(to_numpy(std::move(each)));
  return arrays;
}

/// A tuple with a one-dimensional array for each vector.
template <class... T>
py::tuple to_arrays(std::vector<T>... vectors) {
  return py::make_tuple(to_numpy(std::move(vectors))...);
}

inline py::array_t<double> to_square(std::vector<double> values) {
  const py::ssize_t side = std::lround(std::sqrt(values.size()));
  return to_numpy(std::move(values), {side, side});
}

/// Calls `work` with the GIL released.
template <class Work>
auto without_gil(Work&& work) {
  const py::gil_scoped_release release;
  return work();
}

}  // namespace aerograv::bindings
