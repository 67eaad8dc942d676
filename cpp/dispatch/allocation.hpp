// One plan as a row of lots, each a flow of energy to choose, with limits on their running sum.
//
// At a given value of energy, a lot takes its most if its price is lower, and else its least. One
// walk back with the target recursion of storage_lanes.hpp, with a trial value in each lane, tells
// for every lot which two trials its true value lies between. Where neighbours differ, the sum must
// be at a limit, which splits the plan into runs. Within a run, the lots priced outside the two
// trials are decided, and the few others make a smaller problem of the same form. As in
// quickselect, the whole takes O(T) on average, and a run that nobody asks for is dropped.
//
// Lots of one price share by a second value, in which their flows are ramps. That is the tie rule,
// and a quadratic cost on every lot is the same problem with all prices equal.
#pragma once

#include "runtime/select.hpp"

namespace flexid::dispatch {

struct alignas(64) Lot {
  double price;
  double flow[2];         // the least and the most
  double from, to;        // among lots of its price, the values over which the flow rises
  double floor, ceiling;  // on the sum after this lot
  int index;              // its place in the row
};

constexpr int kTrials = 8;

struct alignas(64) Trials {
  double values[kTrials];
};

struct Allocation {
  const Lot* lots;
  int count;
  double start, end;             // the sum before the first lot and after the last
  int first_wanted, end_wanted;  // the flows of other lots may be left unwritten
};

// Each array has room for one entry more than the row has lots.
struct AllocationMemory {
  Lot* open;
  Trials* asked;
  double* flows;  // the answer
};

// Returns false where rounding keeps a run from settling, and the flows then mean nothing.
FLEXID_DECLARE_PER_ISA(bool allocate(const Allocation& problem, const AllocationMemory& memory);)

}  // namespace flexid::dispatch
