#include "dispatch/validate.hpp"

#include <cmath>
#include <cstdio>
#include <stdexcept>
#include <string>

namespace flexid::dispatch {

void reject(const char* problem, double value) {
  char number[32];
  std::snprintf(number, sizeof number, "%.10g", value);
  throw std::invalid_argument(std::string(problem) + ": " + number);
}

void validate(const PriceDays& days, const Mechanism& mechanism) {
  constexpr int kMaxWidth = 1 << 20;
  require(days.step_hours > 0 && std::isfinite(days.step_hours), "step_hours must be positive",
          days.step_hours);
  require(days.width > 0 && days.width <= kMaxWidth, "a row of prices is empty or too long",
          days.width);
  require(days.lead >= 0 && days.lead < days.width, "lead lies outside the row", days.lead);
  require(days.prices != nullptr || days.lengths.empty(), "prices is null", 0);

  int look_ahead = 0;
  if (mechanism.kind == Mechanism::Kind::rolling) {
    require(mechanism.commit >= 1 && mechanism.commit <= mechanism.window,
            "commit must lie between one step and the window", mechanism.commit);
    require(mechanism.horizon > mechanism.window && mechanism.horizon <= kMaxWidth,
            "horizon must be longer than the window", mechanism.horizon);
    look_ahead = mechanism.horizon - 1;
  }
  for (const int length : days.lengths) {
    require(length >= 1 && length <= days.width - days.lead - look_ahead,
            "a day and its look-ahead do not fit the row of prices; its length is", length);
  }
  for (std::size_t i = 0; i < days.lengths.size() * days.width; ++i) {
    require(std::isfinite(days.prices[i]), "prices must be finite", days.prices[i]);
    if (days.temperature) {
      require(std::isfinite(days.temperature[i]), "temperatures must be finite",
              days.temperature[i]);
    }
    if (days.clock) {
      const double elapsed = (static_cast<int>(i % days.width) - days.lead) * days.step_hours;
      require(std::abs(days.clock[i] - elapsed) <= 24,
              "clock must count hours from the day's midnight", days.clock[i]);
    }
  }
  for (std::size_t day = 0; days.weekdays && day < days.lengths.size(); ++day) {
    const int own = days.weekdays[day], *adjacent = days.adjacent_weekdays;
    for (const int weekday :
         {own, adjacent ? adjacent[2 * day] : own, adjacent ? adjacent[2 * day + 1] : own}) {
      require(weekday >= 0 && weekday < 7, "a weekday must be 0 to 6", weekday);
    }
  }
}

void validate(const Storage& s, double step_hours) {
  for (const double value : {s.p_min, s.p_max, s.e_min, s.e_max, s.discharge_cost,
                             s.discharge_cost_quadratic, s.overlap_hours}) {
    require(std::isfinite(value), "a storage's parameters must be finite", value);
  }
  require(s.p_min <= 0, "p_min must be 0 or less", s.p_min);
  for (const double value :
       {s.p_max, s.discharge_cost, s.discharge_cost_quadratic, s.overlap_hours}) {
    require(value >= 0, "p_max, discharge costs and overlap_hours must be 0 or more", value);
  }
  require(s.e_min <= s.e_init && s.e_init <= s.e_max, "e_init lies outside its limits", s.e_init);
  for (const double value : {s.retention, s.efficiency}) {
    require(value > 0 && value <= 1, "retention and efficiency must lie in (0, 1]", value);
  }
  const double leak = (1 - std::pow(s.retention, step_hours)) * s.e_init / step_hours;
  const double refill = leak > 0 ? s.p_max * s.efficiency : -s.p_min / s.efficiency;
  require(std::abs(leak) <= refill * (1 + 1e-9), "the storage cannot hold e_init against leakage",
          s.e_init);
}

void validate(const Connection& connection, std::size_t values) {
  for (const double limit : {connection.import_limit, connection.export_limit}) {
    require(limit >= 0, "a connection's limits must be 0 or more", limit);
  }
  for (const double* row : {connection.net_load, connection.export_price}) {
    require(row || values == 0, "a connection needs a net load and an export price", 0);
    for (std::size_t i = 0; i < values; ++i) {
      require(std::isfinite(row[i]), "a net load and an export price must be finite", row[i]);
    }
  }
}

void validate(const Adjustable& load) {
  for (const double value : {load.p_min, load.p_max, load.inner_cost, load.p_expected}) {
    require(std::isfinite(value), "an adjustable load's parameters must be finite", value);
  }
  require(load.p_min <= load.p_max, "p_min is above p_max", load.p_min);
  for (const double value : {load.ramp_down, load.ramp_up, load.inner_cost}) {
    require(value >= 0, "ramps and inner_cost must be 0 or more", value);
  }
}

void validate(const Deferrable& load) {
  for (const double value :
       {load.energy, load.p_max, -load.p_min, load.quadratic_cost, load.discharge_cost}) {
    require(value >= 0 && std::isfinite(value),
            "a deferrable load's energy, p_max, -p_min and costs must be finite and 0 or more",
            value);
  }
  require(load.start_hour >= 0 && load.start_hour < 24, "start_hour must lie in [0, 24)",
          load.start_hour);
  require(load.end_hour >= 0 && load.end_hour <= 24, "end_hour must lie in [0, 24]", load.end_hour);
  require(load.e_min <= 0, "e_min must be 0 or less", load.e_min);
  require(load.e_max >= load.energy, "e_max is below energy", load.e_max);
  require(load.efficiency > 0 && load.efficiency <= 1, "efficiency must lie in (0, 1]",
          load.efficiency);
  require(load.weekdays >= 0 && load.weekdays <= kEveryDay &&
              load.weekdays == std::floor(load.weekdays),
          "weekdays must be a whole number from 0 to 127", load.weekdays);
}

void validate(const Thermal& load) {
  for (const double value :
       {load.p_max, load.time_constant_hours, load.discomfort_cost, load.overlap_hours}) {
    require(value >= 0 && std::isfinite(value),
            "a thermal load's p_max, time constant, cost and overlap must be finite and 0 or more",
            value);
  }
  for (const double value : {load.gain, load.comfort_min, load.comfort_max, load.gain * load.p_max,
                             load.gain * load.discomfort_cost}) {
    require(std::isfinite(value), "a thermal load's parameters must be finite", value);
  }
  require(load.gain != 0, "gain must be positive to heat or negative to cool", load.gain);
  require(load.time_constant_hours > 0, "time_constant_hours must be above 0",
          load.time_constant_hours);
  require(load.comfort_min <= load.comfort_max, "comfort_min is above comfort_max",
          load.comfort_min);
}

}  // namespace flexid::dispatch
