// Whole rounds of a search, each made of forward selection and Levenberg-Marquardt steps.
#pragma once

#include "estimate/forward_selection.hpp"

namespace flexid::estimate {

// One Levenberg-Marquardt step for a large fleet.
ScoredFleet coarse_step(const Objective& objective, Fleet fleet);

// Round `index` for a large fleet, in which many components change at once.
ScoredFleet regrow(const ForwardSelection& selection, Fleet fleet, int index, Random& random);

// Round `index` of a search that keeps the required components and never does harm.
ScoredFleet descend(const ForwardSelection& selection, ScoredFleet scored, int index,
                    Random& random);

// A first member of a population: `start` within the quotas and at its best sizes, or a greedy
// fleet if it is empty.
ScoredFleet begun(const ForwardSelection& selection, Fleet start, Random& random);

// What the member at `place` becomes in round `index`. Every member descends, and after each
// generation the worse half is first replaced by shaken copies of the better half. Members read
// only the last round's population, so they may run in any order, and the best is never lost.
ScoredFleet refine(const ForwardSelection& selection, const std::vector<ScoredFleet>& population,
                   size_t place, int index, Random& random);

// Backward elimination with refits, for a small fleet: a search often finds one load in several
// pieces, none of which can go while the others keep their shapes. The cost never rises.
ScoredFleet merged(const ForwardSelection& selection, ScoredFleet scored, Random& random);

}  // namespace flexid::estimate
