// The native engine: the cheapest schedule of each storage and adjustable load on each day.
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

struct Mechanism {
  enum class Kind { cyclic, free_end, rolling };
  Kind kind = Kind::cyclic;
  int window = 0, horizon = 0, commit = 0;  // in steps; for `rolling` only
};

// Row d of `prices` holds `lead` earlier prices, then the lengths[d] prices of day d, then later
// ones up to `width`. Overlapping storages and rolling plans read those margins.
struct PriceDays {
  const double* prices = nullptr;
  std::vector<int> lengths;
  int width = 0;
  int lead = 0;
  double step_hours = 1;
};

// Copies the prices once, then solves any number of components. Safe to share between threads.
// Each output has a row of steps() values per component: the steps of all days, end to end.
class Dispatcher {
 public:
  Dispatcher(const PriceDays& days, const Mechanism& mechanism);

  std::size_t steps() const;

  void storage_power(const Storage* storages, std::size_t count, double* power,
                     const Execution& execution = {}) const;

  // `energy` is the energy after each step.
  void storage_flows(const Storage* storages, std::size_t count, double* charge, double* discharge,
                     double* energy, const Execution& execution = {}) const;

  void adjustable_power(const Adjustable* loads, std::size_t count, double* power,
                        const Execution& execution = {}) const;

  class Days;

 private:
  std::shared_ptr<const Days> days_;
};

}  // namespace flexid
