#include "flexid/gp_search.hpp"

#include "gp.hpp"

namespace flexid::bindings {
namespace {

// It runs only in its process's turn, so one lock guards both.
class SharedSearch {
 public:
  SharedSearch(SharedProcess& shared, std::uint64_t seed)
      : shared_(shared), search_(shared.use([seed](gp::GaussianProcess& process) {
          return std::make_unique<gp::Search>(process, seed);
        })) {}

  Array propose(std::uint64_t seed, double reach, const Array& pending, int threads) {
    require_shape(pending, "pending", {-1, shared_.dimensions});
    Array point(shared_.dimensions);
    shared_.use([&, count = pending.shape(0), target = point.mutable_data()](auto&) {
      search_->propose(seed, reach, pending.data(), count, target, interruptible(threads));
    });
    return point;
  }

 private:
  SharedProcess& shared_;
  std::unique_ptr<gp::Search> search_;
};

}  // namespace

void bind_gp_search(py::module_& module) {
  py::class_<SharedSearch>(module, "Search")
      .def(py::init<SharedProcess&, std::uint64_t>(), py::arg("process"), py::arg("seed"),
           py::keep_alive<1, 2>())
      .def("propose", &SharedSearch::propose, py::arg("seed"), py::arg("reach"), exact("pending"),
           py::kw_only(), py::arg("threads") = 1);
}

}  // namespace flexid::bindings
