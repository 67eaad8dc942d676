#pragma once

#include <mutex>

#include "bindings.hpp"
#include "flexid/gp.hpp"

namespace flexid::bindings {

// A process that Python threads take turns at.
class SharedProcess {
 public:
  explicit SharedProcess(std::size_t dimensions) : dimensions(dimensions), process_(dimensions) {}

  // The GIL is given up first: the thread that has the turn needs it to poll for Ctrl-C.
  template <typename Action>
  auto use(Action action) {
    const py::gil_scoped_release released;
    const std::lock_guard<std::mutex> turn(mutex_);
    return action(process_);
  }

  const py::ssize_t dimensions;

 private:
  gp::GaussianProcess process_;
  std::mutex mutex_;
};

inline py::arg exact(const char* name) { return py::arg(name).noconvert(); }

}  // namespace flexid::bindings
