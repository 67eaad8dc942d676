#include <pybind11/stl.h>

#include <cstring>
#include <optional>
#include <vector>

#include "bindings.hpp"
#include "flexid/dispatch.hpp"

namespace flexid::bindings {
namespace {

// A copy, so that another Python thread cannot change a component after it is validated.
template <typename Component>
std::vector<Component> components(const Array& rows) {
  require_shape(rows, "rows", {-1, sizeof(Component) / sizeof(double)});
  std::vector<Component> copied(rows.shape(0));
  if (!copied.empty()) std::memcpy(static_cast<void*>(copied.data()), rows.data(), rows.nbytes());
  return copied;
}

Dispatcher make(const Array& prices, const ArrayOf<int>& lengths, int lead, double step_hours,
                Mechanism::Kind kind, int window, int horizon, int commit,
                const std::optional<Array>& clock, const std::optional<Array>& temperature,
                const std::optional<ArrayOf<int>>& weekdays,
                const std::optional<ArrayOf<int>>& adjacent) {
  require_shape(lengths, "lengths", {-1});
  require_shape(prices, "prices", {lengths.size(), -1});
  if (clock) require_shape(*clock, "clock", {lengths.size(), prices.shape(1)});
  if (temperature) require_shape(*temperature, "temperature", {lengths.size(), prices.shape(1)});
  if (weekdays) require_shape(*weekdays, "weekdays", {lengths.size()});
  if (adjacent) require_shape(*adjacent, "adjacent_weekdays", {lengths.size(), 2});
  const PriceDays days{prices.data(),
                       {lengths.data(), lengths.data() + lengths.size()},
                       static_cast<int>(std::min<py::ssize_t>(prices.shape(1), INT32_MAX)),
                       lead,
                       step_hours,
                       clock ? clock->data() : nullptr,
                       temperature ? temperature->data() : nullptr,
                       weekdays ? weekdays->data() : nullptr,
                       adjacent ? adjacent->data() : nullptr};
  const py::gil_scoped_release released;
  return {days, {kind, window, horizon, commit}};
}

template <typename Component, auto solve>
Array power(const Dispatcher& self, const Array& rows, int threads) {
  const auto parts = components<Component>(rows);
  const Execution execution = interruptible(threads);
  Array result({parts.size(), self.steps()});
  double* values = result.mutable_data();
  {
    const py::gil_scoped_release released;
    (self.*solve)(parts.data(), parts.size(), values, execution);
  }
  return result;
}

// Calls solve(parts, count, values, plane, execution), where each layer takes `plane` values.
template <typename Component, typename Solve>
Array layered(const Dispatcher& self, const Array& rows, std::size_t layers, int threads,
              Solve solve) {
  const auto parts = components<Component>(rows);
  const Execution execution = interruptible(threads);
  Array result({layers, parts.size(), self.steps()});
  double* values = result.mutable_data();
  {
    const py::gil_scoped_release released;
    solve(parts.data(), parts.size(), values, parts.size() * self.steps(), execution);
  }
  return result;
}

Array flows(const Dispatcher& self, const Array& rows, int threads) {
  return layered<Storage>(
      self, rows, 3, threads, [&](auto parts, auto count, auto out, auto plane, auto& execution) {
        self.storage_flows(parts, count, out, out + plane, out + 2 * plane, execution);
      });
}

Array connected_flows(const Dispatcher& self, const Array& rows, const Array& net_load,
                      const Array& export_price, double import_limit, double export_limit,
                      int threads) {
  require_shape(net_load, "net_load", {self.day_count(), self.width()});
  require_shape(export_price, "export_price", {self.day_count(), self.width()});
  const std::vector<double> net(net_load.data(), net_load.data() + net_load.size());
  const std::vector<double> sold(export_price.data(), export_price.data() + export_price.size());
  const Connection connection{net.data(), sold.data(), import_limit, export_limit};
  return layered<Storage>(self, rows, 3, threads,
                          [&](auto parts, auto count, auto out, auto plane, auto& execution) {
                            self.connected_flows(connection, parts, count, out, out + plane,
                                                 out + 2 * plane, execution);
                          });
}

Array thermal_states(const Dispatcher& self, const Array& rows, int threads) {
  return layered<Thermal>(self, rows, 2, threads,
                          [&](auto parts, auto count, auto out, auto plane, auto& execution) {
                            self.thermal_states(parts, count, out, out + plane, execution);
                          });
}

}  // namespace

void bind_dispatcher(py::module_& module) {
  py::enum_<Mechanism::Kind>(module, "PlanKind")
      .value("cyclic", Mechanism::Kind::cyclic)
      .value("free_end", Mechanism::Kind::free_end)
      .value("rolling", Mechanism::Kind::rolling);

  const auto rows = py::arg("rows").noconvert();
  const auto threads = py::arg("threads") = 1;
  py::class_<Dispatcher>(module, "Dispatcher")
      .def(py::init(&make), py::arg("prices").noconvert(), py::arg("lengths").noconvert(),
           py::arg("lead"), py::arg("step_hours"), py::arg("kind"), py::arg("window") = 0,
           py::arg("horizon") = 0, py::arg("commit") = 0, py::arg("clock").noconvert() = py::none(),
           py::arg("temperature").noconvert() = py::none(),
           py::arg("weekdays").noconvert() = py::none(),
           py::arg("adjacent_weekdays").noconvert() = py::none())
      .def("storage_power", &power<Storage, &Dispatcher::storage_power>, rows, threads)
      .def("storage_flows", &flows, rows, threads)
      .def("connected_flows", &connected_flows, rows, py::arg("net_load").noconvert(),
           py::arg("export_price").noconvert(), py::arg("import_limit"), py::arg("export_limit"),
           threads)
      .def("adjustable_power", &power<Adjustable, &Dispatcher::adjustable_power>, rows, threads)
      .def("deferrable_power", &power<Deferrable, &Dispatcher::deferrable_power>, rows, threads)
      .def("thermal_power", &power<Thermal, &Dispatcher::thermal_power>, rows, threads)
      .def("thermal_states", &thermal_states, rows, threads);
}

}  // namespace flexid::bindings
