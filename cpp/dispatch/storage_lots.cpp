#include "dispatch/storage_lots.hpp"

#include <algorithm>
#include <cmath>

namespace flexid::dispatch {
namespace {

// The tie rule does not count what is left over, so that lot's ramp is a jump at zero.
constexpr double kJump = 1e-100;

}  // namespace

void StorageLots::prepare(const StepStorage& storage, const std::vector<Plan>& plans,
                          const double* weight) {
  storage_ = &storage, plans_ = &plans, weight_ = weight;
  per_stored_ = 1 / storage.stored, per_drawn_ = 1 / storage.drawn;
  steps_ = plans.front().end - plans.front().begin;
  laid_out_ = false;
}

const StorageFlow* StorageLots::solve(const double* price, const double* credit,
                                      const Connection* connection) {
  const StepStorage storage = *storage_;
  flows_.resize(plans_->back().commit);
  double energy = storage.e_init;
  for (const Plan plan : *plans_) {
    if (!allocate(plan, price, credit, connection, energy, plan.begin)) return nullptr;
    for (int t = plan.begin; t < plan.commit; ++t) {
      StorageFlow flow = connection ? flow_connected(t - plan.begin) : flow_alone(t - plan.begin);
      flow.energy = energy = storage.after(energy, flow.charge, flow.discharge);
      if (t >= 0) flows_[t] = flow;
    }
  }
  return flows_.data();
}

bool StorageLots::solve_power(const double* price, const double* credit, double* power) {
  const int length = plans_->back().commit;
  if (plans_->size() > 1) {
    const StorageFlow* flows = solve(price, credit, nullptr);
    for (int t = 0; flows && t < length; ++t) power[t] = flows[t].charge - flows[t].discharge;
    return flows;
  }
  const Plan plan = plans_->front();
  if (!allocate(plan, price, credit, nullptr, storage_->e_init, 0)) return false;
  const double* __restrict weight = weight_ - plan.begin;
  const double* __restrict flow = row_.flows() + first_lots_[-plan.begin];
  const double per_stored = per_stored_, per_drawn = per_drawn_;
  if (storage_->lossless) {
    for (int t = 0; t < length; ++t) power[t] = flow[t] * per_stored * weight[t];
  } else {
    for (int t = 0; t < length; ++t) {
      power[t] = (flow[2 * t] * per_drawn + flow[2 * t + 1] * per_stored) * weight[t];
    }
  }
  return true;
}

bool StorageLots::allocate(Plan plan, const double* price, const double* credit,
                           const Connection* connection, double energy, int first_wanted) {
  const StepStorage& storage = *storage_;
  const double last_weight = weight_[steps_ - 1];
  const double worth_after = credit ? credit[(plan.end - 1) * kLanes] : 0;
  if (connection) {
    lay_out_connected(plan, Legs(*connection, storage, plan, price, worth_after));
  } else {
    if (!laid_out_) lay_out_alone();
    price_alone(price + plan.begin * kLanes);
  }
  if (!storage.cyclic) row_.back().price = worth_after * last_weight;
  const double end = (storage.cyclic ? storage.e_init : storage.e_max) / last_weight;
  return row_.allocate(energy * storage.kept, end, first_lots_[first_wanted - plan.begin],
                       first_lots_[plan.commit - plan.begin]);
}

template <typename AddStep>
void StorageLots::lay_out(AddStep add_step) {
  const StepStorage storage = *storage_;
  row_.clear(2 * steps_ + 1);
  first_lots_.resize(steps_ + 1);
  for (int step = 0; step < steps_; ++step) {
    const double per_weight = 1 / weight_[step];
    first_lots_[step] = row_.size();
    add_step(step, per_weight);
    row_.limit(storage.e_min * per_weight, storage.e_max * per_weight);
  }
  first_lots_[steps_] = row_.size();
  // A free end is one more lot, which fills the storage at what left-over energy is worth.
  if (!storage.cyclic) row_.add(0, 0, row_.back().ceiling - row_.back().floor, 0, kJump);
}

void StorageLots::lay_out_alone() {
  const StepStorage storage = *storage_;
  const double charge_tie = storage.charge_limit / storage.efficiency,
               discharge_tie = -storage.discharge_limit * storage.efficiency;
  lay_out([&](int step, double per_weight) {
    const double in = storage.stored * storage.charge_limit * per_weight,
                 out = -storage.drawn * storage.discharge_limit * per_weight;
    const double from = discharge_tie * weight_[step], to = charge_tie * weight_[step];
    if (storage.lossless) return row_.add(0, out, in, from, to);
    row_.add(0, out, 0, from, 0);
    row_.add(0, 0, in, 0, to);
  });
  laid_out_ = true;
}

void StorageLots::price_alone(const double* price) {
  const StepStorage storage = *storage_;
  const double per_efficiency = 1 / storage.efficiency;
  Lot* lot = &row_[0];
  for (int step = 0; step < steps_; ++step, price += kLanes) {
    const double weight = weight_[step];
    if (!storage.lossless) {
      lot++->price = (*price - storage.linear_cost) * (weight * storage.efficiency);
    }
    lot++->price = *price * (weight * per_efficiency);
  }
}

StorageFlow StorageLots::flow_alone(int step) const {
  const StepStorage& storage = *storage_;
  const double first = row_.flows()[first_lots_[step]] * weight_[step],
               last = row_.flows()[first_lots_[step + 1] - 1] * weight_[step];
  return {std::min(std::max(0.0, last * per_stored_), storage.charge_limit),
          std::min(std::max(0.0, -first * per_drawn_), storage.discharge_limit), 0};
}

void StorageLots::lay_out_connected(Plan plan, const Legs& legs) {
  const double most_out = storage_->drawn * storage_->discharge_limit;
  powers_.clear();
  lay_out([&](int step, double per_weight) {
    // The path starts from full discharge, which the step's first lot carries.
    double least = -most_out * per_weight;
    legs.of_step(plan.begin + step, weight_[step], [&](const Leg& leg) {
      const Segment& worth = leg.worth;
      row_.add(worth.from.price, least, least + worth.length, worth.from.tie, worth.to.tie);
      powers_.emplace_back() = {leg.charge, leg.discharge};  // push_back would stall on a copy
      least = 0;
    });
  });
  laid_out_ = false;
}

StorageFlow StorageLots::flow_connected(int step) const {
  double charge = 0, discharge = storage_->discharge_limit;
  for (int lot = first_lots_[step]; lot < first_lots_[step + 1]; ++lot) {
    const double share = row_.share(lot);
    charge += share * powers_[lot].charge;
    discharge += share * powers_[lot].discharge;
  }
  return {std::min(std::max(0.0, charge), storage_->charge_limit), std::max(0.0, discharge), 0};
}

}  // namespace flexid::dispatch
