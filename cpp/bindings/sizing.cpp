#include "sizing/sizing.hpp"

#include <algorithm>
#include <vector>

#include "bindings.hpp"

namespace flexid::bindings {
namespace {

Array solve(const Array& normal, const Array& ranges, const sizing::Thinning* thinning) {
  require_shape(ranges, "ranges", {-1, 2});
  const py::ssize_t count = ranges.shape(0);
  require_shape(normal, "normal", {count + 1, count + 1});
  Array sizes(count);
  const sizing::Problem problem{static_cast<std::size_t>(count), normal.data(), ranges.data()};
  double* values = sizes.mutable_data();
  {
    const py::gil_scoped_release released;
    sizing::solve(problem, thinning, values);
  }
  return sizes;
}

Array thinned_sizes(const Array& normal, const Array& ranges, const Array& floor,
                    const Array& share, const ArrayOf<int>& quota, const ArrayOf<int>& caps) {
  require_shape(ranges, "ranges", {-1, 2});
  require_shape(floor, "floor", {ranges.shape(0)});
  require_shape(share, "share", {ranges.shape(0)});
  require_shape(quota, "quota", {ranges.shape(0)});
  require_shape(caps, "caps", {-1});
  const std::vector<int> quotas(quota.data(), quota.data() + quota.size());
  if (!std::all_of(quotas.begin(), quotas.end(),
                   [&](int q) { return 0 <= q && q < caps.size(); })) {
    throw py::value_error("quota must index caps");
  }
  const sizing::Thinning thinning{floor.data(), share.data(), quotas.data(), caps.data(),
                                  static_cast<std::size_t>(caps.size())};
  return solve(normal, ranges, &thinning);
}

}  // namespace

void bind_sizing(py::module_& module) {
  const auto array = [](const char* name) { return py::arg(name).noconvert(); };
  module.def(
      "best_sizes",
      [](const Array& normal, const Array& ranges) { return solve(normal, ranges, nullptr); },
      array("normal"), array("ranges"));
  module.def("thinned_sizes", &thinned_sizes, array("normal"), array("ranges"), array("floor"),
             array("share"), array("quota"), array("caps"));
}

}  // namespace flexid::bindings
