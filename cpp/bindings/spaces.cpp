#include "estimate/spaces.hpp"

#include <numeric>

#include "estimate.hpp"
#include "estimate/settings.hpp"

namespace flexid::bindings {
namespace {

using namespace estimate;
using Pair = std::pair<double, double>;
using Pairs = std::map<std::string, Pair>;

Limits to_limits(const Pairs& pairs) {
  Limits limits;
  for (const auto& [name, ends] : pairs) limits[name] = {ends.first, ends.second};
  return limits;
}

// Stacks what `compute` makes of each row and its place.
template <typename Compute>
Array each_row(const ComponentSpace& space, const Numbers& rows, size_t width, Compute compute) {
  require_shape(rows, "rows", {-1, static_cast<py::ssize_t>(space.width())});
  Matrix result(rows.shape(0), width);
  for (size_t i = 0; i < result.rows(); ++i) {
    const Row row = compute(Row(rows.data(i), rows.data(i) + space.width()), i);
    std::copy(row.begin(), row.end(), result[i]);
  }
  return to_array(result);
}

template <auto method>
Array batched(const ComponentSpace& space, const Numbers& rows) {
  return each_row(space, rows, space.width(),
                  [&](const Row& row, size_t) { return (space.*method)(row); });
}

Space varied(const ComponentSpace& space, const Vector& low, const Vector& high,
             const std::string& planning) {
  Space copy = space.clone();
  for (size_t i = 0; i < copy->width(); ++i) {
    Axis& axis = copy->axes[i];
    const bool was_free = axis.free();
    axis.range = {low.at(i), high.at(i)};
    if (axis.free() != was_free) axis.moving = axis.free();
  }
  copy->planning = planning;
  return copy;
}

// A series of all days, end to end.
Vector steps_of(const Numbers& values, const char* name, const std::vector<int>& lengths) {
  if (lengths.empty() || *std::min_element(lengths.begin(), lengths.end()) < 1) {
    throw py::value_error("there must be a day, and a step in each");
  }
  require_shape(values, name, {std::accumulate(lengths.begin(), lengths.end(), py::ssize_t{0})});
  return to_vector(values);
}

void bind_scales(py::module_& module) {
  using Lengths = const std::vector<int>&;
  py::class_<Scales>(module, "Scales")
      .def(py::init([](double power, double spread, const Vector& quantiles, double step_hours) {
        if (quantiles.empty()) throw py::value_error("there must be a price");
        return Scales{power, spread, quantiles, step_hours};
      }));
  module.def("scales_of", [](const Numbers& prices, const Numbers& power, Lengths lengths) {
    const Scales scales = scales_of(steps_of(prices, "prices", lengths),
                                    steps_of(power, "power", lengths), lengths, 1);
    return py::make_tuple(scales.power, scales.price_spread,
                          py::tuple(py::cast(scales.price_quantiles)));
  });
  module.def("weather_of", [](const Numbers& temperature, const Numbers& power, Lengths lengths) {
    const auto [outdoor, heating, cooling] = weather_of(
        steps_of(temperature, "temperature", lengths), steps_of(power, "power", lengths), lengths);
    return py::make_tuple(outdoor.low, outdoor.high, heating, cooling);
  });
  module.attr("LEAST_OUTDOOR_SPAN") = settings::kLeastOutdoorSpan;
}

void bind_space(py::module_& module) {
  using Self = const ComponentSpace&;
  py::class_<ComponentSpace, Space>(module, "ComponentSpace")
      .def_readonly("kind", &ComponentSpace::kind)
      .def_readonly("planning", &ComponentSpace::planning)
      .def_readonly("size_entry", &ComponentSpace::size_entry)
      .def("axes",
           [](Self self) {
             Matrix table(3, self.width());
             for (size_t i = 0; i < self.width(); ++i) {
               table[0][i] = self.axes[i].range.low;
               table[1][i] = self.axes[i].range.high;
               table[2][i] = self.axes[i].slope == Axis::jumps;
             }
             return to_array(table);
           })
      .def("varied", &varied)
      .def("repair", &batched<&ComponentSpace::repaired>)
      .def("coordinates", &batched<&ComponentSpace::coordinates>)
      .def("rows", &batched<&ComponentSpace::row_at>)
      .def("strides", &batched<&ComponentSpace::strides>)
      .def("from_unit", &batched<&ComponentSpace::from_unit>)
      .def("engine_rows", &batched<&ComponentSpace::engine_row>)
      .def("sample",
           [](Self self, const Numbers& blank, std::uint64_t seed) {
             Random random(seed);
             return each_row(self, blank, self.width(),
                             [&](const Row&, size_t) { return self.sample(random); });
           })
      .def("perturb",
           [](Self self, const Numbers& rows, double finest, std::uint64_t seed) {
             Random random(seed);
             return each_row(self, rows, self.width(), [&](const Row& row, size_t) {
               return self.perturbed(row, finest, random);
             });
           })
      .def("resized", [](Self self, const Numbers& rows, const Numbers& sizes) {
        return each_row(self, rows, self.width(),
                        [&](const Row& row, size_t i) { return self.resized(row, sizes.at(i)); });
      });
}

}  // namespace

void bind_spaces(py::module_& module) {
  bind_scales(module);
  bind_space(module);

  module.def("storage_space",
             [](const Scales& scales, const Pairs& limits, bool losses, bool quadratic,
                double overlap_hours) -> Space {
               return storage_space(scales, to_limits(limits), losses, quadratic, overlap_hours);
             });
  module.def("adjustable_space",
             [](const Scales& scales, const Pairs& limits, bool inner_cost,
                std::optional<Pair> levels) -> Space {
               std::optional<Range> range;
               if (levels) range = {levels->first, levels->second};
               return adjustable_space(scales, to_limits(limits), inner_cost, range);
             });
  module.def("deferrable_space",
             [](const Scales& scales, const Pairs& limits, bool discharges, bool dated) -> Space {
               return deferrable_space(scales, to_limits(limits), discharges, dated);
             });
  module.def("thermal_space", [](const Scales& scales, const Pairs& limits, Pair outdoor) -> Space {
    return thermal_space(scales, to_limits(limits), {outdoor.first, outdoor.second});
  });
}

}  // namespace flexid::bindings
