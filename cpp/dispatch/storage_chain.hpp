// Any storage on one day, exactly, by dynamic programming along the chain of steps.
//
// Going backward, each step adds its charge and its discharge to the curve of what energy is
// worth, and the energy limits cut the curve's ends. Going forward, the value of energy stays
// constant but for those cuts, and each step buys what is cheaper and sells what is dearer.
#pragma once

#include <vector>

#include "dispatch/connection.hpp"
#include "dispatch/plan.hpp"
#include "dispatch/value_curve.hpp"

namespace flexid::dispatch {

class StorageChain {
 public:
  // `price` and `credit` are one lane of a block. Any `connection` points at the day's first
  // step. Returns the day's flows, valid until the next call.
  const StorageFlow* solve(const StepStorage& storage, const std::vector<Plan>& plans,
                           const double* price, const double* credit,
                           const Connection* connection = nullptr);

 private:
  struct Step {
    Segment charge, discharge;       // lossless: `charge` spans both
    std::size_t first_leg, end_leg;  // behind a connection, these replace the two
    Value when_full, when_empty;
    bool rescaled;
  };

  void sweep_back(const StepStorage& storage, Plan plan, const double* price, double credit,
                  double start_energy);
  void add_step(const StepStorage& storage, double price, double weight, Step& step);
  double sweep_forward(const StepStorage& storage, Plan plan, double energy);

  const Connection* connection_ = nullptr;
  ValueCurve curve_;
  std::vector<Leg> legs_;
  std::vector<Step> steps_;
  std::vector<StorageFlow> flows_;
};

}  // namespace flexid::dispatch
