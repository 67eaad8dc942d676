// Coordinates: p_min; the width up to p_max; the two ramps; and the span and centre of the prices
// over which the load backs off, which unlike inner_cost and p_expected do not change with size.
#include <algorithm>
#include <cmath>

#include "estimate/spaces.hpp"

namespace flexid::estimate {
namespace {

enum Field { kPMin, kPMax, kRampDown, kRampUp, kInnerCost, kPExpected };
enum Coordinate { kLevel, kWidth, kSpan = kInnerCost, kCentre };
constexpr size_t kRamps[] = {kRampDown, kRampUp};

// A load that took longer than this to cross its range would only be a constant in disguise.
constexpr double kSlowestHours = 96;

std::vector<Axis> default_axes(const Scales& scales, const Limits& limits, bool inner_cost,
                               bool placed) {
  const auto given = limits.find("inner_cost");
  inner_cost |= limits.count("p_expected") || (given != limits.end() && given->second.high > 0);
  placed |= limits.count("p_min") || limits.count("p_max") || limits.count("p_expected");
  constexpr Range kAnywhere{-kInfinity, kInfinity}, kPositive{0, kInfinity}, kZero{0, 0};
  return {{"p_min", placed ? kAnywhere : kZero, 1},
          {"p_max", placed ? kAnywhere : Range{0, 4 * scales.power}, 1},
          {"ramp_down", kPositive, 1},
          {"ramp_up", kPositive, 1},
          {"inner_cost", inner_cost ? kPositive : kZero, -1},
          {"p_expected", inner_cost ? kAnywhere : kZero, 1}};
}

class AdjustableSpace final : public ComponentSpace {
 public:
  AdjustableSpace(const Scales& scales, std::vector<Axis> defaults, const Limits& limits,
                  Range levels)
      : ComponentSpace("adjustables", scales, std::move(defaults), limits), levels_(levels) {}

  std::unique_ptr<ComponentSpace> clone() const override {
    return std::make_unique<AdjustableSpace>(*this);
  }

  Row repaired(Row row) const override {
    row = clamped(std::move(row));
    row[kPMin] = std::min(row[kPMin], high(kPMax));
    row[kPMax] = std::max(row[kPMax], row[kPMin]);
    const double full = full_ramp(row), slowest = full * scales.step_hours / kSlowestHours;
    for (const size_t ramp : kRamps) {
      row[ramp] = clamp(clamp(row[ramp], slowest, full), low(ramp), high(ramp));
    }
    return row;
  }

  Row coordinates(const Row& row) const override {
    Row point = row;
    point[kWidth] = row[kPMax] - row[kPMin];
    for (const size_t ramp : kRamps) point[ramp] = std::min(row[ramp], full_ramp(row));
    point[kSpan] = 2 * row[kInnerCost] * point[kWidth];
    point[kCentre] = 2 * row[kInnerCost] * (row[kPExpected] - row[kPMin] - point[kWidth] / 2);
    return point;
  }

  Row unrepaired_row(const Row& point) const override {
    const double width = std::max(point[kWidth], 1e-9 * scales.power);
    const double span = std::max(point[kSpan], 1e-3 * scales.price_spread);
    Row row = point;
    row[kPMax] = row[kPMin] + width;
    row[kInnerCost] = span / (2 * width);
    row[kPExpected] = row[kPMin] + width * (0.5 + point[kCentre] / span);
    return row;
  }

  Row strides(const Row& point) const override {
    const double width = std::max(point[kWidth], 1e-3 * scales.power);
    Row stride(point.size(), 0.5 * width);
    for (const size_t ramp : kRamps) stride[ramp] = 0.7 * point[ramp] + 0.02 * width;
    stride[kSpan] = stride[kCentre] = 0.2 * scales.price_spread + 0.4 * point[kSpan];
    return stride;
  }

  Row typical_coordinates(const Row& unit) const override {
    Row point(width());
    point[kLevel] = levels_.low + unit[kPMin] * (levels_.high - levels_.low);
    point[kWidth] = scales.power * unit[size_entry] * unit[size_entry];
    // From a day for the whole range up to no limit, which a third of the unit interval gives.
    for (const size_t ramp : kRamps) {
      const double share = std::pow(scales.step_hours / 24, 1 - 1.5 * unit[ramp]);
      point[ramp] = share * point[kWidth] / scales.step_hours;
    }
    point[kSpan] = scales.price_spread * 0.05 * std::pow(160, unit[kInnerCost]);
    point[kCentre] = scales.price_at(unit[kPExpected]);
    return point;
  }

  double nanoseconds_per_step(const Mechanism& mechanism) const override {
    const auto [steps, planned] = plan_shape(mechanism, 0);
    return planned * (6 + steps / 8);
  }

  // A ramp that one step cannot reach is no limit.
  Row engine_row(Row row) const override {
    const double full = full_ramp(row) * (1 - 1e-9);
    for (const size_t ramp : kRamps) {
      if (row[ramp] >= full && std::isinf(high(ramp))) row[ramp] = kInfinity;
    }
    return row;
  }

  void dispatch(const Dispatcher& dispatcher, const double* rows, size_t count, double* power,
                const Execution& execution) const override {
    const auto loads = as_structs<Adjustable>(rows, count);
    dispatcher.adjustable_power(loads.data(), count, power, execution);
  }

 private:
  double full_ramp(const Row& row) const { return (row[kPMax] - row[kPMin]) / scales.step_hours; }

  Range levels_;
};

}  // namespace

std::unique_ptr<ComponentSpace> adjustable_space(const Scales& scales, const Limits& limits,
                                                 bool inner_cost, std::optional<Range> levels) {
  return std::make_unique<AdjustableSpace>(
      scales, default_axes(scales, limits, inner_cost, levels.has_value()), limits,
      levels.value_or(Range{0, 0}));
}

}  // namespace flexid::estimate
