#include <chrono>

#include "arrays.hpp"
#include "parallel.hpp"

namespace aerograv::bindings {

void bind_collocation(py::module_ module);
void bind_fitting(py::module_ module);
void bind_harmonics(py::module_ module);
void bind_operators(py::module_ module);
void bind_posterior(py::module_ module);
void bind_terrain(py::module_ module);

namespace {

// Lets Python see Ctrl-C and report progress, at most twenty times a second.
Execution make_execution(int threads, py::object progress) {
  using Clock = std::chrono::steady_clock;
  // Shared, so that copies made without the GIL leave Python's reference counts alone.
  const auto callback = std::make_shared<py::object>(std::move(progress));
  return {threads, [callback, last = Clock::now()](double fraction) mutable {
            if (Clock::now() - last < std::chrono::milliseconds(50)) return;
            const py::gil_scoped_acquire gil;
            if (PyErr_CheckSignals() != 0) throw py::error_already_set();
            if (!callback->is_none()) (*callback)(fraction);
            last = Clock::now();
          }};
}

// Python's tasks run on the core's own threads, which would compete with a pool of Python's.
void run_tasks(const py::function& task, Index items, const Execution& execution) {
  const py::gil_scoped_release release;
  parallel_for(execution, items, [&task](Index item, int) {
    const py::gil_scoped_acquire gil;
    task(item);
  });
}

void translate(std::exception_ptr failure) {
  const auto raise = [](const char* type, const std::exception& error) {
    py::set_error(py::module_::import("aerograv.errors").attr(type), error.what());
  };
  try {
    if (failure) std::rethrow_exception(failure);
  } catch (const ConvergenceError& error) {
    raise("ConvergenceError", error);
  } catch (const std::invalid_argument& error) {
    raise("InputError", error);
  }
}

}  // namespace

PYBIND11_MODULE(_native, module) {
  py::register_local_exception_translator(translate);
  py::class_<Execution>(module, "Execution")
      .def(py::init(&make_execution))
      .def_property_readonly("threads", &thread_count);

  module.def("run_tasks", &run_tasks);
  bind_collocation(module.def_submodule("collocation"));
  bind_fitting(module.def_submodule("fitting"));
  bind_harmonics(module.def_submodule("harmonics"));
  bind_operators(module.def_submodule("operators"));
  bind_posterior(module.def_submodule("posterior"));
  bind_terrain(module.def_submodule("terrain"));
}

}  // namespace aerograv::bindings
