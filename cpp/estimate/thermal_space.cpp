// Coordinates: p_max; the lift gain * p_max, which is the degrees that full power holds against
// outdoors; the logarithm of the time constant; the edge of the band that takes the least power;
// the band's width; and the break-even price. Only the first changes with size.
#include <algorithm>
#include <cmath>

#include "estimate/spaces.hpp"

namespace flexid::estimate {
namespace {

enum Field { kPMax, kGain, kTimeConstant, kComfortMin, kComfortMax, kDiscomfort, kOverlap };
enum Coordinate { kLift = kGain, kLogTime, kEdge, kBand, kBreakEven };

// From a poorly insulated tank to a mass that barely moves within a plan.
constexpr Range kTimeConstants{0.5, 500};
// In spans of the outdoor temperature, so that any scale of degrees will do.
constexpr double kFarthestEdge = 5, kLeastLift = 1e-2, kMostLift = 50;
// In multiples of the dearest price. Beyond this, the band is as good as hard.
constexpr double kMostBreakEven = 100;

std::vector<Axis> default_axes(const Scales& scales, const Limits& limits, Range outdoor) {
  const auto given = limits.find("p_max");
  const double largest = std::max(scales.power, given == limits.end() ? 0 : given->second.low);
  double least = outdoor.low, most = outdoor.high;
  // The defaults leave room for the user's limits.
  for (const char* name : {"comfort_min", "comfort_max"}) {
    const auto edge = limits.find(name);
    if (edge == limits.end()) continue;
    least = std::min(least, edge->second.high);
    most = std::max(most, edge->second.low);
  }
  const double reach = kFarthestEdge * (outdoor.high - outdoor.low);
  const double overlap = Thermal{}.overlap_hours;
  return {{"p_max", {0, 10 * largest}, 1},
          {"gain", {-kInfinity, kInfinity}, -1},
          {"time_constant_hours", kTimeConstants, 0, Axis::jumps},
          {"comfort_min", {least - reach, most + reach}},
          {"comfort_max", {least - reach, most + reach}},
          {"discomfort_cost", {0, kInfinity}, 1, Axis::jumps},
          {"overlap_hours", {overlap, overlap}}};
}

class ThermalSpace final : public ComponentSpace {
 public:
  ThermalSpace(const Scales& scales, const Limits& limits, Range outdoor)
      : ComponentSpace("thermals", scales, default_axes(scales, limits, outdoor), limits),
        outdoor_(outdoor),
        span_(outdoor.high - outdoor.low) {
    size_entry = kPMax;
    axes[kEdge].moving = axes[kBand].moving = axes[kComfortMin].free() || axes[kComfortMax].free();
  }

  std::unique_ptr<ComponentSpace> clone() const override {
    return std::make_unique<ThermalSpace>(*this);
  }

  Row repaired(Row row) const override {
    row = clamped(std::move(row));
    // A user's bound of zero on the gain says only whether the load heats or cools.
    if (row[kGain] == 0)
      row[kGain] = (high(kGain) > 0 ? kLeastLift : -kLeastLift) * span_ / scales.power;
    row[kTimeConstant] = clamp(row[kTimeConstant], kTimeConstants.low, high(kTimeConstant));
    row[kComfortMin] = std::min(row[kComfortMin], high(kComfortMax));
    row[kComfortMax] = std::max(row[kComfortMax], row[kComfortMin]);
    return row;
  }

  Row coordinates(const Row& row) const override {
    Row point = row;
    point[kLift] = row[kGain] * row[kPMax];
    point[kLogTime] = std::log(row[kTimeConstant]);
    point[kEdge] = row[kGain] > 0 ? row[kComfortMin] : row[kComfortMax];
    point[kBand] = row[kComfortMax] - row[kComfortMin];
    point[kBreakEven] = std::abs(row[kGain]) * row[kDiscomfort];
    return point;
  }

  Row unrepaired_row(const Row& point) const override {
    const bool heats = point[kLift] > 0;
    const double lift = clamp(std::abs(point[kLift]), kLeastLift * span_, kMostLift * span_);
    const double band = std::max(point[kBand], 0.0);
    const double dearest = std::max(scales.price_at(1), scales.price_spread);
    Row row = point;
    row[kPMax] = clamp(std::max(point[kPMax], 1e-9 * scales.power), low(kPMax), kInfinity);
    row[kGain] = (heats ? lift : -lift) / row[kPMax];
    row[kTimeConstant] = std::exp(point[kLogTime]);
    row[kComfortMin] = heats ? point[kEdge] : point[kEdge] - band;
    row[kComfortMax] = row[kComfortMin] + band;
    row[kDiscomfort] = clamp(point[kBreakEven], 0, kMostBreakEven * dearest) / std::abs(row[kGain]);
    return row;
  }

  Row strides(const Row& point) const override {
    Row stride(width());
    stride[kPMax] = 0.4 * point[kPMax] + 1e-6 * scales.power;
    stride[kLift] = 0.4 * std::abs(point[kLift]) + kLeastLift * span_;
    stride[kLogTime] = 0.6;
    stride[kEdge] = 0.15 * span_;
    stride[kBand] = 0.03 * span_ + 0.5 * point[kBand];
    stride[kBreakEven] =
        0.5 * (scales.price_spread + std::abs(point[kBreakEven] - scales.price_at(0.5)));
    return stride;
  }

  Row typical_coordinates(const Row& unit) const override {
    const auto between = [](double least, double most, double share) {
      return least * std::pow(most / least, share);
    };
    // One half of the gain's unit interval cools and the other heats, unless the user has said.
    const bool either = low(kGain) < 0 && high(kGain) > 0;
    const double sign = (either ? unit[kGain] > 0.5 : high(kGain) > 0) ? 1 : -1;
    const double strength = either ? std::abs(2 * unit[kGain] - 1) : unit[kGain];
    // The degrees between the band and the worst weather: from a load that is seldom on to one
    // that always is.
    const double demand = span_ * (0.3 + 1.5 * unit[kComfortMin]);
    Row point(width());
    point[kPMax] = scales.power * unit[size_entry];
    point[kLift] = sign * demand * between(0.5, 4, strength);
    point[kLogTime] = std::log(between(2, 80, unit[kTimeConstant]));
    point[kEdge] = (sign > 0 ? outdoor_.low : outdoor_.high) + sign * demand;
    point[kBand] = span_ * between(0.03, 0.5, unit[kComfortMax]);
    // Half give way at some ordinary price, and half only at one beyond those.
    const double share = 2 * unit[kDiscomfort];
    const double price = scales.price_at(0.2 + 0.775 * std::min(share, 1.0));
    point[kBreakEven] =
        std::max(price, 0.1 * scales.price_spread) * between(1, 8, std::max(share - 1, 0.0));
    return point;
  }

  double nanoseconds_per_step(const Mechanism&) const override {
    const auto [steps, planned] = plan_shape(Mechanism{}, high(kOverlap));
    return 0.3 * steps * planned;
  }

  void dispatch(const Dispatcher& dispatcher, const double* rows, size_t count, double* power,
                const Execution& execution) const override {
    dispatcher.thermal_power(as_structs<Thermal>(rows, count).data(), count, power, execution);
  }

 private:
  Range outdoor_;
  double span_;
};

}  // namespace

std::unique_ptr<ComponentSpace> thermal_space(const Scales& scales, const Limits& limits,
                                              Range outdoor) {
  return std::make_unique<ThermalSpace>(scales, limits, outdoor);
}

}  // namespace flexid::estimate
