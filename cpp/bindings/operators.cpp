#include "aerograv/kernel_matrix.hpp"
#include "aerograv/spherical_convolution.hpp"
#include "arrays.hpp"

namespace aerograv::bindings {

void bind_operators(py::module_ module) {
  py::class_<SphericalConvolution>(module, "SphericalConvolution")
      .def(py::init([](Doubles latitude, Doubles area, Index halo, Index columns,
                       double longitude_step, Doubles samples, double first_chord, double log_step,
                       double cap, const Execution& execution) {
        const SphericalGrid grid{copy(latitude), copy(area), halo, columns, longitude_step};
        const RadialKernel kernel{copy(samples), first_chord, log_step, cap};
        return without_gil(
            [&] { return std::make_unique<SphericalConvolution>(grid, kernel, execution); });
      }))
      .def("apply",
           [](const SphericalConvolution& self, Doubles values, const Execution& execution) {
             return to_numpy(without_gil([&] { return self.apply(view(values), execution); }));
           })
      .def("row_sums", [](const SphericalConvolution& self) { return to_numpy(self.row_sums()); });

  py::class_<KernelMatrix>(module, "KernelMatrix")
      .def(py::init([](const Spectrum& spectrum, const Sites& centres, const Sites& sites,
                       double cell, Index levels, const Execution& execution) {
        return without_gil([&] {
          return std::make_unique<KernelMatrix>(spectrum, centres, sites, Gridding{cell, levels},
                                                execution);
        });
      }))
      .def("apply",
           [](KernelMatrix& self, Doubles values, bool transposed, const Execution& execution) {
             return to_numpy(without_gil([&] {
               return transposed ? self.apply_transposed(view(values), execution)
                                 : self.apply(view(values), execution);
             }));
           });
}

}  // namespace aerograv::bindings
