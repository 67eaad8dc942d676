// The native engine: the cheapest schedule of each component on each day.
// Among equally cheap schedules the answer has the least sum of squared power.
// docs/model.md defines the problems. Bad arguments throw std::invalid_argument.
#pragma once

#include <cstddef>
#include <limits>
#include <memory>
#include <vector>

#include "flexid/runtime.hpp"

namespace flexid {

struct Storage {
  double p_min = 0, p_max = 0;
  double e_min = 0, e_max = 0, e_init = 0;
  double retention = 1;  // per hour
  double efficiency = 1;
  double discharge_cost = 0, discharge_cost_quadratic = 0;
  double overlap_hours = 0;
};

struct Adjustable {
  double p_min = 0, p_max = 0;
  double ramp_down = std::numeric_limits<double>::infinity();  // per hour
  double ramp_up = std::numeric_limits<double>::infinity();
  double inner_cost = 0, p_expected = 0;
};

// Takes `energy` during each stay, which runs from one clock time to another. An end at or before
// the start lies on the next day.
struct Deferrable {
  double energy = 0, p_max = 0;
  double start_hour = 0, end_hour = 24;
  double quadratic_cost = 0;
  double p_min = 0;
  double e_min = -std::numeric_limits<double>::infinity();  // counted from the level on arrival
  double e_max = std::numeric_limits<double>::infinity();
  double efficiency = 1, discharge_cost = 0;
  double weekdays = 127;  // the days on which a stay starts: bit 0 is Monday
};

// A building or a cold store as one temperature, which relaxes towards outdoor + gain * power.
struct Thermal {
  double p_max = 0;
  double gain = 0;  // degrees per unit of power: positive heats, negative cools
  double time_constant_hours = 0;
  double comfort_min = 0, comfort_max = 0;
  double discomfort_cost = 0;  // per degree-hour outside the band
  double overlap_hours = 12;
};

// How storages and adjustable loads plan. The other kinds have horizons of their own.
struct Mechanism {
  enum class Kind { cyclic, free_end, rolling };
  Kind kind = Kind::cyclic;
  int window = 0, horizon = 0, commit = 0;  // in steps; for `rolling` only
};

// Row d of `prices` holds `lead` earlier prices, then the lengths[d] prices of day d, then later
// ones up to `width`. Overlaps, rolling plans and stays across midnight read those margins.
struct PriceDays {
  const double* prices = nullptr;
  std::vector<int> lengths;
  int width = 0;
  int lead = 0;
  double step_hours = 1;

  // Optional rows, laid out as the prices. `clock` is the local time at which each step starts, in
  // hours since day d's midnight: negative on the day before, and 24 or more on the next. Without
  // it, each day starts at midnight and the clocks never change.
  const double* clock = nullptr;
  const double* temperature = nullptr;  // outdoors; thermal loads need it
  const int* weekdays = nullptr;        // one for each day, Monday being 0
  // Two for each day: the weekdays of the day before and the day after, where a holiday that
  // counts as a Sunday breaks the week's order.
  const int* adjacent_weekdays = nullptr;
};

// A grid connection that a storage shares with a site. Both rows are laid out as the prices.
struct Connection {
  const double* net_load = nullptr;  // the site's own power, less its generation
  const double* export_price = nullptr;
  double import_limit = std::numeric_limits<double>::infinity();
  double export_limit = std::numeric_limits<double>::infinity();
};

// Copies the prices once, then solves any number of components. Safe to share between threads.
// Each output has a row of steps() values per component: the steps of all days, end to end.
class Dispatcher {
 public:
  Dispatcher(const PriceDays& days, const Mechanism& mechanism);

  std::size_t steps() const;
  int day_count() const;
  int width() const;

  void storage_power(const Storage* storages, std::size_t count, double* power,
                     const Execution& execution = {}) const;

  // `energy` is the energy after each step.
  void storage_flows(const Storage* storages, std::size_t count, double* charge, double* discharge,
                     double* energy, const Execution& execution = {}) const;

  // Each storage as if it were the only one behind `connection`. None may have a quadratic cost.
  void connected_flows(const Connection& connection, const Storage* storages, std::size_t count,
                       double* charge, double* discharge, double* energy,
                       const Execution& execution = {}) const;

  void adjustable_power(const Adjustable* loads, std::size_t count, double* power,
                        const Execution& execution = {}) const;

  void deferrable_power(const Deferrable* loads, std::size_t count, double* power,
                        const Execution& execution = {}) const;

  void thermal_power(const Thermal* loads, std::size_t count, double* power,
                     const Execution& execution = {}) const;

  // `indoor` is the temperature after each step.
  void thermal_states(const Thermal* loads, std::size_t count, double* power, double* indoor,
                      const Execution& execution = {}) const;

  class Days;

 private:
  // Which days are alike depends on what a kind reads, so the kinds have layouts of their own.
  std::shared_ptr<const Days> days_, calendar_days_, weather_days_;
};

}  // namespace flexid
