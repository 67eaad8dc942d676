// What a step costs a storage that shares a grid connection with a site.
//
// The bill is convex and piecewise linear in the power at the meter. As the worth of stored energy
// rises, a step's best charge and discharge move along a path, from full discharge to full charge.
// Each leg of that path is one segment of the value curve, so the chain needs no other method.
#pragma once

#include <vector>

#include "dispatch/plan.hpp"
#include "dispatch/value_curve.hpp"
#include "flexid/dispatch.hpp"

namespace flexid::dispatch {

// As the worth passes through `worth`, the two powers change by so much.
struct Leg {
  Segment worth;
  double charge, discharge;
};

// `day` points at the first step of one day. `price` is that day's lane of a block.
double breach_penalty(const Connection& day, const StepStorage& storage, Plan plan,
                      const double* price, double credit);

// Appends the legs of step t, with their worth multiplied by `weight`.
void add_legs(const Connection& day, const StepStorage& storage, int t, double price,
              double penalty, double weight, std::vector<Leg>& legs);

}  // namespace flexid::dispatch
