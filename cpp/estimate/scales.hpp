// What the data says about the size of things, before any search.
//
// Each series here holds the steps of all days end to end, and `lengths` has those of each day.
// Power is NaN where there is no reading.
#pragma once

#include <vector>

#include "estimate/matrix.hpp"

namespace flexid::estimate {

struct Range {
  double low, high;
};

struct Scales {
  double power;            // the range of the power that is to be explained
  double price_spread;     // a typical day's dearest price less its cheapest
  Vector price_quantiles;  // evenly spaced, from the least price to the greatest
  double step_hours;

  double price_at(double quantile) const;
};

// `power` and `price_spread` are positive, even if the meter or the price never moves.
Scales scales_of(const Vector& prices, const Vector& power, const std::vector<int>& lengths,
                 double step_hours);

struct Weather {
  Range outdoor;          // the usual range of the temperature, whose ends differ
  bool heating, cooling;  // whether the daily power leaves room for each
};

// A load that clearly grows with the warmth, and not with the cold, does not heat; and so on.
// A search would otherwise use heaters that run all summer as mere storages.
Weather weather_of(const Vector& temperature, const Vector& power, const std::vector<int>& lengths);

}  // namespace flexid::estimate
