#include "arrays.hpp"

namespace aerograv::bindings {

void bind_collocation(py::module_) {}

}  // namespace aerograv::bindings
