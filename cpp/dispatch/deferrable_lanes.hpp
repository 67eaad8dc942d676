// One stay of a deferrable load on eight days at once, without a branch or a sort.
//
// A load that only charges fills the cheapest steps up to a common marginal price (water-filling).
// One that also discharges is a storage whose power limits vary by step, and follows the targets
// that storage_lanes.hpp describes. Both take O(T²) in the length of the stay.
#pragma once

#include "dispatch/plan.hpp"
#include "flexid/dispatch.hpp"
#include "runtime/select.hpp"

namespace flexid::dispatch {

// Arrays hold kLanes values for each of the `steps` that the stay may touch.
struct Stay {
  int steps;
  int lanes;  // those in use
  double step_hours;
  double start, end;  // on the scale of `clock`
  const double* clock;
  const double* price;
  double present[kLanes];  // 1 or 0, by the weekday
};

// Writes the share of each step for which the load is there, and the power. `scratch` holds five
// arrays and is aligned to 64 bytes. Returns a bit for each lane that is left to be solved on its
// own: one where the tie rule must choose among discharges, and all of them if the stay is long or
// the load has both a discharge and a quadratic cost.
FLEXID_DECLARE_PER_ISA(unsigned solve_stay(const Deferrable& load, const Stay& stay, double* cover,
                                           double* power, double* scratch);)

}  // namespace flexid::dispatch
