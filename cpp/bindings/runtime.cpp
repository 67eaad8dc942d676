#include "bindings.hpp"

namespace flexid::bindings {

void bind_runtime(py::module_& module) {
  py::enum_<Isa>(module, "Isa")
      .value("portable", Isa::portable)
      .value("avx2", Isa::avx2)
      .value("avx512", Isa::avx512);
  module.def("supported", &supported, py::arg("isa"));
  module.def("active_isa", &active_isa);
  module.def("use_isa", &use_isa, py::arg("isa"));
}

}  // namespace flexid::bindings
