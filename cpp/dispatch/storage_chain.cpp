#include "dispatch/storage_chain.hpp"

#include <cmath>
#include <optional>

namespace flexid::dispatch {
namespace {

// Prices are weighted by kept^t so that they compare across steps. Before the weight can overflow,
// the curve is rescaled by a power of two, which keeps ties exact.
constexpr double kRescale = 0x1p300;

constexpr double kMostDrift = 64;

// A quadratic cost that moves the price by less than this share is lost in rounding.
constexpr double kNegligibleSlope = 1e-9;

}  // namespace

const StorageFlow* StorageChain::solve(const StepStorage& storage, const std::vector<Plan>& plans,
                                       const double* price, const double* credit,
                                       const Connection* connection) {
  connection_ = connection;
  flows_.resize(plans.back().commit);
  steps_.resize(plans.front().end - plans.front().begin);
  double energy = storage.e_init;
  for (const Plan plan : plans) {
    sweep_back(storage, plan, price, credit ? credit[(plan.end - 1) * kLanes] : 0, energy);
    energy = sweep_forward(storage, plan, energy);
  }
  return flows_.data();
}

void StorageChain::sweep_back(const StepStorage& storage, Plan plan, const double* price,
                              double credit, double start_energy) {
  // The energies from which the rest of the plan is feasible: `highest` is the curve's cheap end.
  double lowest = storage.cyclic ? storage.e_init : storage.e_min;
  double highest = storage.cyclic ? storage.e_init : storage.e_max;
  curve_.clear();
  Segment left_over{{credit, 0}, {credit, 0}, highest - lowest};
  curve_.add(left_over);
  legs_.clear();
  std::optional<Legs> legs;
  if (connection_) legs.emplace(*connection_, storage, plan, price, credit);

  const double growth = 1 / storage.kept;
  double weight = 1, drift = 1;
  for (int t = plan.end - 1; t >= plan.begin; --t, weight *= growth) {
    Step& step = steps_[t - plan.begin];
    step.rescaled = weight > kRescale;
    if (step.rescaled) {
      curve_.rescale(1 / kRescale);
      weight /= kRescale;
    }
    if (connection_) {
      step.first_leg = legs_.size();
      legs->of_step(t, weight, [&](const Leg& leg) { legs_.push_back(leg); });
      step.end_leg = legs_.size();
      for (std::size_t leg = step.first_leg; leg < step.end_leg; ++leg)
        curve_.add(legs_[leg].worth);
    } else {
      add_step(storage, price[t * kLanes], weight, step);
    }
    lowest -= storage.stored * storage.charge_limit;
    highest += storage.drawn * storage.discharge_limit;
    // Leakage magnifies any rounding between these two ends and the curve, so remeasure in time.
    if ((drift *= growth) > kMostDrift) {
      lowest = highest - curve_.length() * weight;
      drift = growth;
    }

    const double floor = t == plan.begin ? start_energy : storage.e_min;
    const double ceiling = t == plan.begin ? start_energy : storage.e_max;
    const double per_weight = 1 / weight;
    step.when_full = curve_.cut_cheapest((highest - storage.kept * ceiling) * per_weight);
    step.when_empty = curve_.cut_dearest((storage.kept * floor - lowest) * per_weight);
    lowest = std::clamp(lowest * growth, floor, ceiling);
    highest = std::clamp(highest * growth, floor, ceiling);
  }
}

void StorageChain::add_step(const StepStorage& storage, double price, double weight, Step& step) {
  const double buy = weight / storage.efficiency, sell = weight * storage.efficiency;
  const double charge_length = storage.stored * storage.charge_limit / weight;
  const double discharge_length = storage.drawn * storage.discharge_limit / weight;

  step.charge = {{price * buy, 0}, {price * buy, storage.charge_limit * buy}, charge_length};
  if (storage.lossless) {
    step.charge.from.tie = -storage.discharge_limit * sell;
    step.charge.length += discharge_length;
  } else {
    const double best = (price - storage.linear_cost) * sell;
    const double fall = 2 * storage.quadratic_cost * storage.discharge_limit * sell;
    const Value worst = fall > kNegligibleSlope * std::abs(best)
                            ? Value{best - fall, 0}
                            : Value{best, -storage.discharge_limit * sell};
    step.discharge = {worst, {best, 0}, discharge_length};
    curve_.add(step.discharge);
  }
  curve_.add(step.charge);
}

double StorageChain::sweep_forward(const StepStorage& storage, Plan plan, double energy) {
  Value value = steps_[0].when_full;
  for (int t = plan.begin; t < plan.commit; ++t) {
    const Step& step = steps_[t - plan.begin];
    value = std::min(std::max(value, step.when_full), step.when_empty);

    double charge = 0, discharge = storage.discharge_limit;
    if (connection_) {
      for (std::size_t leg = step.first_leg; leg < step.end_leg; ++leg) {
        const double share = legs_[leg].worth.share_below(value);
        charge += share * legs_[leg].charge;
        discharge += share * legs_[leg].discharge;
      }
      charge = std::clamp(charge, 0.0, storage.charge_limit);
      discharge = std::max(discharge, 0.0);
    } else if (storage.lossless) {
      const double share = step.charge.share_below(value);
      const double net = share * storage.charge_limit - (1 - share) * storage.discharge_limit;
      charge = std::max(net, 0.0);
      discharge = charge - net;
    } else {
      charge = step.charge.share_below(value) * storage.charge_limit;
      discharge = (1 - step.discharge.share_below(value)) * storage.discharge_limit;
    }
    energy = storage.after(energy, charge, discharge);
    if (t >= 0) flows_[t] = {charge, discharge, energy};
    if (step.rescaled) value = {value.price * kRescale, value.tie * kRescale};
  }
  return energy;
}

}  // namespace flexid::dispatch
