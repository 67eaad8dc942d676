// Coordinates: the energy; p_max; the start, and the end counted on past midnight; the rise in
// marginal cost at full power, which unlike the quadratic cost does not change with size; the
// discharge power; the room below the level on arrival and above that on leaving; the rate
// -ln(efficiency); the discharge cost; and the weekdays' bits.
#include <algorithm>
#include <cmath>
#include <iterator>

#include "estimate/spaces.hpp"

namespace flexid::estimate {
namespace {

enum Field {
  kEnergy,
  kPMax,
  kStart,
  kEnd,
  kQuadratic,
  kPMin,
  kEMin,
  kEMax,
  kEfficiency,
  kLinear,
  kWeekdays
};
enum Coordinate { kRise = kQuadratic, kDischarge, kBelow, kAbove, kLoss };

// Monday to Friday, the evenings before those, the weekend, and every day.
constexpr double kEveryDay = 127, kRoutines[] = {31, 79, 96, kEveryDay};

// A shorter stay has nothing to choose between.
constexpr double kShortestHours = 0.5;
// A start at 24:00 would be one at 00:00 of another weekday.
constexpr double kLastStart = 24 - 1e-6;
// In daily price spreads. A lesser rise is as good as none, and a load whose cost rose more would
// only be a daily profile in disguise.
constexpr Range kRises{1e-3, 16};

double stay_hours(const Row& row) {
  return row[kEnd] - row[kStart] + (row[kEnd] <= row[kStart] ? 24 : 0);
}

void set_stay(Row& row, double start, double end) {
  row[kStart] = clamp(start, 0, kLastStart);
  end = std::max(end, row[kStart] + kShortestHours);
  row[kEnd] = end <= 24 ? end : std::min(end - 24, row[kStart]);
  if (row[kEnd] == 0) row[kEnd] = 24;
}

std::vector<Axis> default_axes(const Scales& scales, const Limits& limits, bool discharges,
                               bool dated) {
  // The defaults leave room for the user's limits, however large those are.
  double largest = scales.power;
  for (const char* name : {"energy", "p_max", "p_min", "e_min", "e_max"}) {
    const auto given = limits.find(name);
    if (given == limits.end()) continue;
    for (const double end : {given->second.low, given->second.high}) {
      if (std::isfinite(end)) largest = std::max(largest, std::abs(end));
    }
  }
  const double power = 4 * largest, energy = 24 * power, both = discharges ? 1 : 0;
  const double dearest = 2 * std::max(-scales.price_at(0), scales.price_at(1));
  return {{"energy", {0, energy}, 1},
          {"p_max", {0, power}, 1},
          {"start_hour", {0, 24}},
          {"end_hour", {0, 24}},
          // With a discharge, a quadratic cost has no vector path.
          {"quadratic_cost", {0, discharges ? 0 : kInfinity}, -1},
          {"p_min", {-power * both, 0}, 1},
          {"e_min", {-energy * both, 0}, 1},
          {"e_max", {0, 2 * energy * both}, 1},
          {"efficiency", {discharges ? 0.5 : 1, 1}, 0, Axis::jumps},
          {"discharge_cost", {0, dearest * both}, 0, Axis::jumps},
          {"weekdays", {dated ? 1 : kEveryDay, kEveryDay}, 0, Axis::jumps}};
}

class DeferrableSpace final : public ComponentSpace {
 public:
  DeferrableSpace(const Scales& scales, std::vector<Axis> defaults, const Limits& limits)
      : ComponentSpace("deferrables", scales, std::move(defaults), limits) {}

  std::unique_ptr<ComponentSpace> clone() const override {
    return std::make_unique<DeferrableSpace>(*this);
  }

  // Where the energy does not fit the stay, give way in energy, then in power, and then take the
  // most efficient and longest stay that the limits allow.
  Row repaired(Row row) const override {
    row = clamped(std::move(row));
    row[kStart] = std::min(row[kStart], kLastStart);
    const double hours = stay_hours(row) * row[kEfficiency];
    const double most = high(kEMax) > 0 ? std::min(high(kEnergy), high(kEMax)) : high(kEnergy);
    row[kEnergy] = clamp(std::min(row[kEnergy], row[kPMax] * hours), low(kEnergy), most);
    if (row[kEnergy] > high(kPMax) * hours * (1 + 1e-12)) lengthen(row);
    const double needed = row[kEnergy] / (stay_hours(row) * row[kEfficiency]);
    row[kPMax] = clamp(row[kPMax], needed, high(kPMax));
    row[kEMax] = clamp(row[kEMax], row[kEnergy], high(kEMax));
    return row;
  }

  Row coordinates(const Row& row) const override {
    Row point = row;
    point[kEnd] = row[kStart] + stay_hours(row);
    point[kRise] = 2 * row[kQuadratic] * row[kPMax];
    point[kDischarge] = -row[kPMin];
    point[kBelow] = -row[kEMin];
    point[kAbove] = std::max(row[kEMax] - row[kEnergy], 0.0);
    point[kLoss] = -std::log(row[kEfficiency]);
    return point;
  }

  Row unrepaired_row(const Row& point) const override {
    Row row = point;
    for (double& value : row) value = std::max(value, 0.0);
    row[kPMax] = std::max(row[kPMax], 1e-9 * scales.power);
    set_stay(row, point[kStart], point[kEnd]);
    const double rise = std::min(row[kRise] / scales.price_spread, kRises.high);
    row[kQuadratic] = rise < kRises.low ? 0 : rise * scales.price_spread / (2 * row[kPMax]);
    row[kPMin] = -row[kDischarge];
    row[kEMin] = -row[kBelow];
    row[kEMax] = row[kEnergy] + row[kAbove];
    row[kEfficiency] = std::exp(-row[kLoss]);
    // The days stay as they are under a slope's nudge, and any larger move ends at a routine.
    const double bits = point[kWeekdays];
    const auto nearer = [bits](double a, double b) {
      return std::abs(a - bits) < std::abs(b - bits);
    };
    row[kWeekdays] = std::abs(bits - std::round(bits)) < 1e-4
                         ? std::round(bits)
                         : *std::min_element(std::begin(kRoutines), std::end(kRoutines), nearer);
    return row;
  }

  Row strides(const Row& point) const override {
    const double power = point[kPMax] + 1e-6 * scales.power;
    Row stride(width());
    stride[kEnergy] = stride[kBelow] = stride[kAbove] = 1.5 * power;
    stride[kPMax] = stride[kDischarge] = 0.4 * power;
    stride[kStart] = stride[kEnd] = 3;
    stride[kRise] = 0.2 * scales.price_spread + 0.5 * point[kRise];
    stride[kLoss] = 0.08;
    stride[kLinear] = 0.2 * scales.price_spread;
    stride[kWeekdays] = 60;
    return stride;
  }

  Row typical_coordinates(const Row& unit) const override {
    // Calendar days are common stays, so the first third of each unit interval means midnight.
    const auto past_a_third = [](double share) { return std::max(1.5 * share - 0.5, 0.0); };
    Row point(width());
    const double power = point[kPMax] = scales.power * unit[size_entry];
    point[kStart] = 24 * past_a_third(unit[kStart]);
    point[kEnd] = unit[kEnd] < 1.0 / 3 ? 24 : point[kStart] + 2 + 22 * past_a_third(unit[kEnd]);
    // A load that discharges is often there for that alone.
    point[kEnergy] = power * (point[kEnd] - point[kStart]) *
                     (low(kPMin) < 0 ? std::pow(unit[kEnergy], 3) : 0.02 + 0.96 * unit[kEnergy]);
    point[kRise] = 4 * scales.price_spread * std::pow(past_a_third(unit[kQuadratic]), 2);
    point[kDischarge] = 2 * power * unit[kPMin];
    point[kBelow] = 8 * power * unit[kEMin] * unit[kEMin];
    point[kAbove] = 8 * power * unit[kEMax] * unit[kEMax];
    point[kLoss] = 0.25 * unit[kEfficiency] * unit[kEfficiency];
    point[kLinear] = scales.price_spread * std::pow(unit[kLinear], 3);
    point[kWeekdays] =
        kRoutines[std::min(static_cast<size_t>(12 * unit[kWeekdays]), std::size(kRoutines) - 1)];
    return point;
  }

  double nanoseconds_per_step(const Mechanism&) const override {
    const double steps = 24 / scales.step_hours;
    if (low(kPMin) < 0 && high(kQuadratic) > 0) return 200 + 3 * steps;
    return steps * (low(kPMin) < 0 ? 0.35 : 0.2);
  }

  // Energy limits mean nothing to a load that only charges.
  Row engine_row(Row row) const override {
    if (row[kPMin] < 0) return row;
    if (!axes[kEMin].limited) row[kEMin] = -kInfinity;
    if (!axes[kEMax].limited) row[kEMax] = kInfinity;
    if (!axes[kLinear].limited) row[kLinear] = 0;
    return row;
  }

  void dispatch(const Dispatcher& dispatcher, const double* rows, size_t count, double* power,
                const Execution& execution) const override {
    const auto loads = as_structs<Deferrable>(rows, count);
    dispatcher.deferrable_power(loads.data(), count, power, execution);
  }

 private:
  void lengthen(Row& row) const {
    row[kEfficiency] = high(kEfficiency);
    Row other = row;
    for (const double start : {row[kStart], low(kStart), high(kEnd), low(kEnd)}) {
      other[kStart] = clamp(start, low(kStart), std::min(high(kStart), kLastStart));
      other[kEnd] = other[kStart] >= low(kEnd) ? std::min(other[kStart], high(kEnd)) : high(kEnd);
      if (stay_hours(other) > stay_hours(row)) row = other;
    }
  }
};

}  // namespace

std::unique_ptr<ComponentSpace> deferrable_space(const Scales& scales, const Limits& limits,
                                                 bool discharges, bool dated) {
  return std::make_unique<DeferrableSpace>(scales, default_axes(scales, limits, discharges, dated),
                                           limits);
}

}  // namespace flexid::estimate
