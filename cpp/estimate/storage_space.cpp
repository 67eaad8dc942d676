// Coordinates: discharge and charge power; e_min; the room above and below e_init; the rates
// -ln(retention) and -ln(efficiency); the linear discharge cost; and the rise in marginal cost at
// full discharge, which unlike the quadratic cost itself does not change with size.
#include <algorithm>
#include <cmath>

#include "estimate/spaces.hpp"

namespace flexid::estimate {
namespace {

enum Field { kPMin, kPMax, kEMin, kEMax, kEInit, kRetention, kEfficiency, kLinear, kQuadratic };
enum Coordinate { kDischarge, kCharge, kLevel, kAbove, kBelow, kDecay, kLoss, kRise = kQuadratic };
constexpr size_t kOverlap = 9;
constexpr double kTiny = 1e-300;

std::vector<Axis> default_axes(const Scales& scales, const Limits& limits, bool losses,
                               bool quadratic, double overlap_hours) {
  // The defaults leave room for the user's limits, however large those are.
  double largest = scales.power;
  bool negative = false;
  for (const auto& [name, range] : limits) {
    const bool is_energy = name.rfind("e_", 0) == 0;
    if (!is_energy && name.rfind("p_", 0) != 0) continue;
    for (const double end : {range.low, range.high}) {
      if (std::isfinite(end)) largest = std::max(largest, std::abs(end));
    }
    negative |= is_energy && range.low < 0;
  }
  const double power = 4 * largest, most_energy = 100 * power;
  const Range energy{negative ? -most_energy : 0, most_energy};
  const double dearest = 2 * std::max(-scales.price_at(0), scales.price_at(1));
  return {{"p_min", {-power, 0}, 1},
          {"p_max", {0, power}, 1},
          {"e_min", energy, 1, Axis::faint},
          {"e_max", energy, 1},
          {"e_init", energy, 1},
          {"retention", {0.5, 1}, 0, Axis::jumps},
          {"efficiency", {losses ? 0.5 : 1, 1}, 0, Axis::jumps},
          {"discharge_cost", {0, losses ? dearest : 0}, 0, Axis::jumps},
          {"discharge_cost_quadratic", {0, quadratic ? kInfinity : 0}, -1},
          {"overlap_hours", {overlap_hours, overlap_hours}}};
}

class StorageSpace final : public ComponentSpace {
 public:
  StorageSpace(const Scales& scales, std::vector<Axis> defaults, const Limits& limits)
      : ComponentSpace("storages", scales, std::move(defaults), limits) {
    axes[kAbove].moving = axes[kEMax].free() || axes[kEInit].free();
    axes[kBelow].moving = axes[kEMin].free() || axes[kEInit].free();
  }

  std::unique_ptr<ComponentSpace> clone() const override {
    return std::make_unique<StorageSpace>(*this);
  }

  Row repaired(Row row) const override {
    row = clamped(std::move(row));
    // The rate of leakage on the shortest steps, so that the storage is valid on any.
    const double decay = std::max(-std::log(row[kRetention]), 1e-100);
    const double least = std::max(low(kEInit), low(kEMin));
    const double most = std::min(high(kEInit), high(kEMax));
    const double holdable = clamp(row[kEInit], row[kPMin] / row[kEfficiency] / decay,
                                  row[kPMax] * row[kEfficiency] / decay);
    const double shift = holdable - row[kEInit];
    row[kEInit] = clamp(holdable, least, most) + 0.0;
    row[kEMin] = clamp(row[kEMin] + shift, low(kEMin), std::min(high(kEMin), row[kEInit])) + 0.0;
    row[kEMax] = clamp(row[kEMax] + shift, std::max(low(kEMax), row[kEInit]), high(kEMax)) + 0.0;
    if (least > 0 || most < 0) afford_leak(row, decay);
    return row;
  }

  Row coordinates(const Row& row) const override {
    Row point = row;
    point[kDischarge] = -row[kPMin];
    point[kAbove] = row[kEMax] - row[kEInit];
    point[kBelow] = row[kEInit] - row[kEMin];
    point[kDecay] = -std::log(row[kRetention]);
    point[kLoss] = -std::log(row[kEfficiency]);
    point[kRise] = -2 * row[kQuadratic] * row[kPMin];
    return point;
  }

  Row unrepaired_row(const Row& point) const override {
    Row row = point;
    for (double& value : row) value = std::max(value, 0.0);
    const double discharge = row[kDischarge];
    row[kPMin] = -discharge;
    row[kEMin] = std::max(point[kLevel], low(kEMin));
    row[kEInit] += row[kEMin];
    row[kEMax] += row[kEInit];
    row[kRetention] = std::exp(-row[kDecay]);
    row[kEfficiency] = std::exp(-row[kLoss]);
    row[kQuadratic] = discharge > 1e-30 ? row[kRise] / (2 * discharge) : 0;
    return row;
  }

  Row strides(const Row& point) const override {
    const double power = (point[kDischarge] + point[kCharge]) / 2 + 1e-6 * scales.power;
    const double energy = std::max(point[kAbove] + point[kBelow], power * scales.step_hours);
    Row stride(width());
    stride[kDischarge] = stride[kCharge] = 0.5 * power;
    stride[kLevel] = 0.5 * (energy + std::abs(point[kLevel]));
    stride[kAbove] = stride[kBelow] = 0.4 * energy;
    stride[kDecay] = 0.02 + 0.3 * point[kDecay];
    stride[kLoss] = 0.08;
    stride[kLinear] = 0.2 * scales.price_spread;
    stride[kRise] = 0.2 * scales.price_spread + 0.5 * point[kRise];
    return stride;
  }

  Row typical_coordinates(const Row& unit) const override {
    const double both_ways = 1.2 * scales.power * unit[size_entry];
    const double hours = 0.1 + (12 + high(kOverlap)) * unit[kEMax] * unit[kEMax];
    const double room = both_ways / 2 * hours;
    Row point(width());
    point[kDischarge] = both_ways * unit[kPMin];
    point[kCharge] = both_ways * (1 - unit[kPMin]);
    point[kLevel] = room * std::pow(unit[kEMin], 3);
    point[kAbove] = room * (1 - unit[kEInit]);
    point[kBelow] = room * unit[kEInit];
    // A storage that is slow to fill would never get full if it leaked fast.
    point[kDecay] = std::pow(unit[kRetention], 2.5) / (3 + hours / 2);
    point[kLoss] = 0.35 * unit[kEfficiency] * unit[kEfficiency];
    point[kLinear] = scales.price_spread * std::pow(unit[kLinear], 3);
    point[kRise] = 2 * scales.price_spread * unit[kQuadratic] * unit[kQuadratic];
    return point;
  }

  double nanoseconds_per_step(const Mechanism& mechanism) const override {
    const auto [steps, planned] = plan_shape(mechanism, high(kOverlap));
    if (high(kQuadratic) > 0) return planned * 25;
    const bool lossy = low(kEfficiency) < 1 || high(kLinear) > 0;
    const double comparisons = steps / 2 * (1 + high(kOverlap) / 14);
    return std::min(comparisons * 0.25, planned * 8) * (lossy ? 3 : 1);
  }

  void dispatch(const Dispatcher& dispatcher, const double* rows, size_t count, double* power,
                const Execution& execution) const override {
    dispatcher.storage_power(as_structs<Storage>(rows, count).data(), count, power, execution);
  }

 private:
  // Where limits keep e_init away from zero, give way in power, then retention, then efficiency.
  void afford_leak(Row& row, double decay) const {
    const bool charges = row[kEInit] > 0;
    const size_t limit = charges ? kPMax : kPMin;
    const double sign = charges ? 1 : -1, energy = std::abs(row[kEInit]);
    const double gain = std::pow(row[kEfficiency], sign);
    const auto raise_to = [&](size_t field, double value, double direction) {
      const double wanted = direction * std::max(direction * row[field], value);
      row[field] = clamp(wanted, low(field), high(field)) + 0.0;
    };
    raise_to(limit, decay * energy / gain, sign);
    const double power = std::max(std::abs(row[limit]), kTiny);
    raise_to(kRetention, std::exp(-power * gain / energy), 1);
    const double needed = -std::log(row[kRetention]) * energy / power;
    raise_to(kEfficiency, charges ? needed : -1 / std::max(needed, kTiny), sign);
  }
};

}  // namespace

std::unique_ptr<ComponentSpace> storage_space(const Scales& scales, const Limits& limits,
                                              bool losses, bool quadratic, double overlap_hours) {
  return std::make_unique<StorageSpace>(
      scales, default_axes(scales, limits, losses, quadratic, overlap_hours), limits);
}

}  // namespace flexid::estimate
