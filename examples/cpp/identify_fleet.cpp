// Identifies a battery, vehicles and a heated building from prices, weather and one meter with a
// single call, and predicts new days with them. Exits with 1 if the prediction is poor.
#include <cmath>
#include <cstdio>
#include <flexid/identify.hpp>
#include <vector>

namespace {

constexpr int kDays = 30, kHours = 24;
using Values = std::vector<double>;

// A made-up month. Vehicles and buildings plan across midnight, so each day's row holds the day
// before and the day after as well.
struct Month {
  Values prices, temperature;

  explicit Month(int first_day) {
    for (int day = first_day; day < first_day + kDays; ++day) {
      for (int t = (day - 1) * kHours; t < (day + 2) * kHours; ++t) {
        prices.push_back(50 + 20 * std::sin(0.5 * t) +
                         12 * std::sin(0.71 * t) * std::cos(0.05 * t));
        temperature.push_back(5 + 6 * std::sin(0.03 * t) + 3 * std::sin(0.26 * t));
      }
    }
  }

  flexid::PriceDays days() const {
    flexid::PriceDays days{prices.data(), std::vector<int>(kDays, kHours), 3 * kHours, kHours};
    days.temperature = temperature.data();
    return days;
  }
};

Values power_of(const flexid::IdentifiedLoads& load, const Month& month) {
  using flexid::Dispatcher;
  const Dispatcher dispatcher(month.days(), flexid::Mechanism{});
  Values total(dispatcher.steps(), load.baseline[0]), part(total.size());
  const auto add = [&](const auto& components, auto power) {
    for (const auto& component : components) {
      (dispatcher.*power)(&component, 1, part.data(), {});
      for (std::size_t t = 0; t < total.size(); ++t) total[t] += part[t];
    }
  };
  add(load.storages, &Dispatcher::storage_power);
  add(load.adjustables, &Dispatcher::adjustable_power);
  add(load.deferrables, &Dispatcher::deferrable_power);
  add(load.thermals, &Dispatcher::thermal_power);
  return total;
}

}  // namespace

int main() {
  flexid::IdentifiedLoads truth;
  truth.storages = {{-8, 6, 0, 24, 6}};
  truth.deferrables = {{50, 11, 18, 7}};
  truth.thermals = {{8, 4, 20, 20, 22, 30}};
  truth.baseline = {40};
  const Month history(0), later(kDays);
  Values meter = power_of(truth, history);
  // The rest of the site wavers by a little.
  for (std::size_t t = 0; t < meter.size(); ++t) meter[t] += 0.3 * std::sin(1.0 * t * t);

  flexid::LoadOptions options;
  options.deferrables = options.thermals = std::nullopt;  // as many as earn their place
  const flexid::IdentifiedLoads found =
      flexid::identify_loads(history.days(), meter.data(), options);

  for (const flexid::Storage& storage : found.storages) {
    std::printf("A storage of %.1f kW in, %.1f kW out and %.1f kWh\n", storage.p_max,
                -storage.p_min, storage.e_max - storage.e_min);
  }
  for (const flexid::Deferrable& load : found.deferrables) {
    std::printf("A deferrable load of %.1f kWh a day, at up to %.1f kW\n", load.energy, load.p_max);
  }
  for (const flexid::Thermal& load : found.thermals) {
    std::printf("A thermal load of %.1f kW, with a time constant of %.0f hours\n", load.p_max,
                load.time_constant_hours);
  }
  const Values predicted = power_of(found, later), measured = power_of(truth, later);
  double squares = 0;
  for (std::size_t t = 0; t < measured.size(); ++t)
    squares += std::pow(predicted[t] - measured[t], 2);
  const double error = std::sqrt(squares / measured.size());
  std::printf("On new days, its prediction is off by %.2f kW\n", error);
  return error < 0.5 ? 0 : 1;
}
