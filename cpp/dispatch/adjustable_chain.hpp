// An adjustable load on one day, exactly, by dynamic programming along the chain of steps.
//
// The cost of the remaining steps is convex in the present power, so its slope is a rising
// polyline. Ramps pull that line apart where it crosses zero, and each step adds its own slope.
// As in value_curve.hpp, a second coordinate holds the slope of the tie rule.
#pragma once

#include <vector>

#include "dispatch/plan.hpp"
#include "flexid/dispatch.hpp"

namespace flexid::dispatch {

class AdjustableChain {
 public:
  // `price` is one lane of a block.
  void solve(const Adjustable& load, double step_hours, const std::vector<Plan>& plans,
             const double* price, double* power);

 private:
  struct Vertex {
    double power, slope, tie;
  };

  bool choose_freely(Plan plan, const double* price);
  void sweep_back(Plan plan, const double* price);
  double widen_around_minimum();
  void clip();

  Adjustable load_;
  double down_ = 0, up_ = 0;  // per step
  std::vector<Vertex> line_, widened_;
  std::vector<double> wanted_;  // each step's best power, were the step before no hindrance
};

}  // namespace flexid::dispatch
