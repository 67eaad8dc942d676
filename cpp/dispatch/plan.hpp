// The terms in which every solver sees a day. Steps are counted from the day's first, so those of
// the day before are negative.
#pragma once

namespace flexid::dispatch {

// Days are stored eight abreast: the price of lane l at step t is price[t * kLanes + l].
constexpr int kLanes = 8;

// Prices closer than this, relatively, are tied: a mean of equal prices is off in its last bits.
constexpr double kTieTolerance = 1e-11;

// One optimisation over the steps [begin, end), of which [begin, commit) are applied.
struct Plan {
  int begin, commit, end;
};

// A storage in per-step terms.
struct StepStorage {
  double charge_limit, discharge_limit;  // power, both positive
  double e_min, e_max, e_init;
  double kept;           // share of energy kept over one step
  double stored, drawn;  // energy per unit of charge and of discharge power
  double efficiency;
  double linear_cost, quadratic_cost;
  bool lossless;  // charging and discharging are then one decision at one price
  bool cyclic;

  // The energy after a step, which rounding must not carry past a limit.
  double after(double energy, double charge, double discharge) const {
    energy = kept * energy + (stored * charge - drawn * discharge);
    energy = energy > e_min ? energy : e_min;
    return energy < e_max ? energy : e_max;
  }
};

struct StorageFlow {
  double charge, discharge, energy;
};

}  // namespace flexid::dispatch
