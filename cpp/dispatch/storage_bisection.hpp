// A storage with a quadratic cost on eight days at once, by bisection on the value of energy at all
// steps together.
//
// One walk back with the target recursion of storage_lanes.hpp, at a trial value, tells for every
// step whether its true value is higher. Where neighbours differ, the storage must be full or empty
// between them. That pins the energy and splits the plan into runs, and in the next walk each run
// tries a value of its own. After about log T walks no run's bracket holds a price at which a step
// changes its mind. Its flows are then linear in one unknown, which its energy balance gives.
#pragma once

#include "dispatch/storage_lanes.hpp"

namespace flexid::dispatch {

// The scratch area holds this many arrays of kLanes doubles per step, for one step more than the
// plans span, and is aligned to 64 bytes.
constexpr int kBisectionScratchArrays = 16;

// As solve_lanes, but the power of a lane that it returns means nothing. Ties between steps that
// are alike in all else, such as the quarters of an hour with one price, are settled here.
FLEXID_DECLARE_PER_ISA(unsigned bisect_lanes(const LaneProblem& problem, double* scratch,
                                             double* power);)

}  // namespace flexid::dispatch
