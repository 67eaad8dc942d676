// A storage with linear costs on eight days at once, without a branch or a sort.
//
// Step k should charge up to the energy that the later steps would ask for, were energy worth
// exactly k's price: they charge fully if cheaper and discharge fully if dearer. Walking back from
// the plan's end, that target is
//
//   target[j-1] = clamp((target[j] - flow of step j) / kept, e_min, e_max).
//
// This is O(T²), but every day takes the same instructions. Long plans go to allocation.hpp.
#pragma once

#include "dispatch/plan.hpp"
#include "runtime/select.hpp"

namespace flexid::dispatch {

struct LaneProblem {
  StepStorage storage;
  const Plan* plans;
  int plan_count;
  const double* price;
  const double* credit;  // may be null
  const double* weight;  // kept^t, counted from the first plan's first step
  int lanes;             // those in use
};

// The scratch area holds this many arrays of kLanes doubles per step, and is aligned to 64 bytes.
constexpr int kLaneScratchArrays = 8;

// Writes power[lane * length + t]. Returns a bit for each lane whose
// optimum is not unique: its power is then a cheapest schedule, but the tie rule must still choose.
FLEXID_DECLARE_PER_ISA(unsigned solve_lanes(const LaneProblem& problem, double* scratch,
                                            double* power);)

}  // namespace flexid::dispatch
