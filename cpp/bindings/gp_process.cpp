#include <pybind11/stl.h>

#include <optional>
#include <tuple>

#include "gp.hpp"

namespace flexid::bindings {
namespace {

using gp::GaussianProcess;

Array covariance(const Array& rows, const Array& columns, const Array& length_scales,
                 double variance, const std::optional<Array>& given, int threads) {
  require_shape(length_scales, "length_scales", {-1});
  require_shape(rows, "rows", {-1, length_scales.size()});
  require_shape(columns, "columns", {-1, length_scales.size()});
  const py::ssize_t height = rows.shape(0), width = columns.shape(0);
  Array out = given ? *given : Array({height, width});
  require_shape(out, "out", {height, width});
  double* target = out.mutable_data();
  const std::vector<double> scales(length_scales.data(),
                                   length_scales.data() + length_scales.size());
  const Execution execution = interruptible(threads);
  {
    const py::gil_scoped_release released;
    gp::covariance(rows.data(), height, columns.data(), width, scales, variance, target, execution);
  }
  return out;
}

py::ssize_t count_points(const SharedProcess& self, const Array& points) {
  require_shape(points, "points", {-1, self.dimensions});
  return points.shape(0);
}

// Hyperparameters travel as one array: the length scales, the noise, the variance and the mean.
Array hyperparameters(SharedProcess& self) {
  auto [all, mean, variance, noise] =
      self.use([](GaussianProcess& process) { return process.hyperparameters(); });
  all.insert(all.end(), {noise, variance, mean});
  return Array(all.size(), all.data());
}

void set_hyperparameters(SharedProcess& self, const Array& all) {
  require_shape(all, "hyperparameters", {self.dimensions + 3});
  const double* rest = all.data() + self.dimensions;
  const gp::Hyperparameters wanted{{all.data(), rest}, rest[2], rest[1], rest[0]};
  self.use([&](GaussianProcess& process) { process.set_hyperparameters(wanted); });
}

void add(SharedProcess& self, const Array& points, const Array& values) {
  const py::ssize_t count = count_points(self, points);
  require_shape(values, "values", {count});
  self.use([&](GaussianProcess& process) {
    process.add(points.data(), values.data(), count, interruptible(1));
  });
}

void set_values(SharedProcess& self, const Array& values) {
  require_shape(values, "values", {-1});
  const std::size_t count = values.size();
  self.use([&](GaussianProcess& process) {
    if (count != process.size()) {
      throw py::value_error(std::to_string(count) + " values were given for " +
                            std::to_string(process.size()) + " points");
    }
    process.set_values(values.data());
  });
}

std::tuple<double, Array> log_likelihood(SharedProcess& self, int threads) {
  Array gradient(self.dimensions + 3);
  double* target = gradient.mutable_data();
  const double value = self.use([&](GaussianProcess& process) {
    return process.log_likelihood(target, interruptible(threads));
  });
  return {value, gradient};
}

double fit(SharedProcess& self, int evaluations, bool shared_length_scale, int threads) {
  return self.use([&](GaussianProcess& process) {
    return process.fit({shared_length_scale, evaluations}, interruptible(threads));
  });
}

std::tuple<Array, Array> predict(SharedProcess& self, const Array& points, int threads) {
  const py::ssize_t count = count_points(self, points);
  Array means(count), deviations(count);
  self.use([&, mean = means.mutable_data(), deviation = deviations.mutable_data()](auto& process) {
    process.predict(points.data(), count, mean, deviation, interruptible(threads));
  });
  return {means, deviations};
}

Array log_expected_improvement(SharedProcess& self, const Array& points, double best,
                               std::optional<Array> gradients, int threads) {
  const py::ssize_t count = count_points(self, points);
  if (gradients) require_shape(*gradients, "gradients", {count, self.dimensions});
  Array logs(count);
  double *out = logs.mutable_data(), *slopes = gradients ? gradients->mutable_data() : nullptr;
  self.use([&](GaussianProcess& process) {
    process.log_expected_improvement(points.data(), count, best, out, slopes,
                                     interruptible(threads));
  });
  return logs;
}

}  // namespace

void bind_gp_process(py::module_& module) {
  const auto threads = py::arg("threads") = 1;
  module.def("covariance", &covariance, exact("rows"), exact("columns"), exact("length_scales"),
             py::kw_only(), py::arg("variance") = 1.0, exact("out") = py::none(), threads);
  py::class_<SharedProcess>(module, "GaussianProcess")
      .def(py::init<std::size_t>(), py::arg("dimensions"))
      .def("__len__",
           [](SharedProcess& self) { return self.use(std::mem_fn(&GaussianProcess::size)); })
      .def("jitter",
           [](SharedProcess& self) { return self.use(std::mem_fn(&GaussianProcess::jitter)); })
      .def(
          "reserve",
          [](SharedProcess& self, std::size_t count) {
            self.use([&](GaussianProcess& process) { process.reserve(count); });
          },
          py::arg("count"))
      .def("hyperparameters", &hyperparameters)
      .def("set_hyperparameters", &set_hyperparameters, exact("hyperparameters"))
      .def("add", &add, exact("points"), exact("values"))
      .def("set_values", &set_values, exact("values"))
      .def("log_likelihood", &log_likelihood, py::kw_only(), threads)
      .def("fit", &fit, py::arg("evaluations"), py::kw_only(),
           py::arg("shared_length_scale") = false, threads)
      .def("predict", &predict, exact("points"), py::kw_only(), threads)
      .def("log_expected_improvement", &log_expected_improvement, exact("points"), py::arg("best"),
           py::kw_only(), exact("gradients") = py::none(), threads);
}

}  // namespace flexid::bindings
