#include "bindings.hpp"

#include <cstdint>
#include <string>

namespace flexid::bindings {

void require_shape(const py::array& array, const char* name,
                   std::initializer_list<py::ssize_t> shape) {
  bool matches = array.ndim() == static_cast<py::ssize_t>(shape.size());
  std::string expected;
  py::ssize_t axis = 0;
  for (const py::ssize_t length : shape) {
    matches = matches && (length < 0 || array.shape(axis) == length);
    expected += (axis++ ? ", " : "") + (length < 0 ? "any" : std::to_string(length));
  }
  if (!matches) {
    throw py::value_error(std::string(name) + " has shape " +
                          std::string(py::str(array.attr("shape"))) + ", not (" + expected + ")");
  }
  if (reinterpret_cast<std::uintptr_t>(array.data()) % array.itemsize() != 0) {
    throw py::value_error(std::string(name) + " is not aligned in memory");
  }
}

Execution interruptible(int threads) {
  if (threads < 1) throw py::value_error("threads is " + std::to_string(threads) + ", below 1");
  return {threads, [] {
            const py::gil_scoped_acquire gil;
            if (PyErr_CheckSignals() != 0) throw py::error_already_set();
          }};
}

}  // namespace flexid::bindings
