#pragma once

#include "arrays.hpp"
#include "fitting/parameters.hpp"

namespace aerograv::bindings {

/// A row for each parameter: its start, and its lower and upper bound.
py::array_t<double> as_rows(const std::vector<Parameter>& parameters);

void bind_objective(py::module_& module);

}  // namespace aerograv::bindings
