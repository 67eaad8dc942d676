#include "bindings.hpp"
#include "runtime/parallel.hpp"

namespace flexid::bindings {
namespace {

// Python's own work runs on the kernels' threads, so that both keep to one budget.
void for_each(std::size_t count, int threads, const py::function& task, const py::function& poll) {
  const Execution plain = interruptible(threads);
  const Execution execution{threads, [&] {
                              plain.poll();
                              const py::gil_scoped_acquire gil;
                              poll();
                            }};
  const py::gil_scoped_release released;
  parallel_for(count, execution, [&](std::size_t index, int) {
    const py::gil_scoped_acquire gil;
    task(index);
  });
}

}  // namespace

void bind_runtime(py::module_& module) {
  py::enum_<Isa>(module, "Isa")
      .value("portable", Isa::portable)
      .value("avx2", Isa::avx2)
      .value("avx512", Isa::avx512);
  module.def("supported", &supported, py::arg("isa"));
  module.def("parallel_for", &for_each);
  module.def("active_isa", &active_isa);
  module.def("use_isa", &use_isa, py::arg("isa"));
}

}  // namespace flexid::bindings
