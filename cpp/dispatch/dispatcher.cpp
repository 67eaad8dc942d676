// Picks the solver for each storage or adjustable load on each block of days.
#include <algorithm>
#include <cmath>
#include <memory>

#include "dispatch/adjustable_chain.hpp"
#include "dispatch/adjustable_lanes.hpp"
#include "dispatch/days.hpp"
#include "dispatch/pairs.hpp"
#include "dispatch/storage_bisection.hpp"
#include "dispatch/storage_chain.hpp"
#include "dispatch/storage_choice.hpp"
#include "dispatch/storage_lanes.hpp"
#include "dispatch/storage_lots.hpp"
#include "dispatch/validate.hpp"

namespace flexid {
namespace {

using namespace dispatch;
using Days = Dispatcher::Days;

// Less than this is as good as nothing, and would be lost in the rounding of one step's flow.
constexpr double kLeastKept = 1e-7;

// Where less than this share of a flow is left at the plan's end, rounding can decide that flow,
// and the methods that split a plan would not round as the chain does.
constexpr double kLeastWeightToSplit = 1e-8;

constexpr int kScratchArrays =
    std::max({kLaneScratchArrays, kBisectionScratchArrays, kAdjustableScratchArrays});

StepStorage per_step(const Storage& storage, const Days& days) {
  const double dt = days.step_hours;
  // An energy limit beyond reach, such as 1e30 for "none", would drown the flows in rounding.
  const double reach = 2 * days.width * dt / storage.efficiency;
  return {storage.p_max,
          -storage.p_min,
          std::max(storage.e_min, std::min(storage.e_init, 0.0) + reach * storage.p_min),
          std::min(storage.e_max, std::max(storage.e_init, 0.0) + reach * storage.p_max),
          storage.e_init,
          std::max(std::pow(storage.retention, dt), kLeastKept),
          storage.efficiency * dt,
          dt / storage.efficiency,
          storage.efficiency,
          storage.discharge_cost,
          storage.p_min < 0 ? storage.discharge_cost_quadratic : 0,
          storage.efficiency == 1 && storage.discharge_cost == 0 &&
              storage.discharge_cost_quadratic == 0,
          days.mechanism.kind == Mechanism::Kind::cyclic};
}

// One thread's solvers and scratch space. Nothing is allocated once they have seen a full day.
class alignas(64) Worker {
 public:
  explicit Worker(const Days& days)
      : days_(days), weight_(new double[days.width]), storage_lots_(days.spare_lots.take()) {}

  void storage_power(const Storage& storage, std::size_t block, double* power) {
    const int length = prepare(storage, block);
    allocate_rows();
    const unsigned unsolved = solve_abreast(block);
    for (int lane = 0; lane < days_.blocks[block].lanes; ++lane) {
      if ((unsolved >> lane & 1) == 0) continue;
      double* const day = lane_power_ + lane * length;
      const double *price = days_.prices(block) + lane, *credit = days_.credits(block, lane);
      if (suits_lots_ && storage_lots_->solve_power(price, credit, day)) continue;
      const StorageFlow* flows = storage_chain_.solve(storage_, plans_, price, credit);
      for (int t = 0; t < length; ++t) day[t] = flows[t].charge - flows[t].discharge;
    }
    scatter(days_, block, lane_power_, power);
  }

  void storage_flows(const Storage& storage, const Connection* connection, std::size_t block,
                     double* charge, double* discharge, double* energy) {
    const int length = prepare(storage, block);
    const StorageFlow* flows = nullptr;
    int solved_lane = -1;
    for_each_output(days_, block, [&](Days::Output output) {
      if (connection) {
        // Days with the same prices still differ in their net load.
        const Connection day = days_.day_of(*connection, output.day);
        flows = solve_day(block, output.lane, &day);
      } else if (output.lane != solved_lane) {
        flows = solve_day(block, solved_lane = output.lane, nullptr);
      }
      for (int t = 0; t < length; ++t) {
        charge[output.first_step + t] = flows[t].charge;
        discharge[output.first_step + t] = flows[t].discharge;
        energy[output.first_step + t] = flows[t].energy;
      }
    });
  }

  void adjustable_power(const Adjustable& load, std::size_t block, double* power) {
    const int length = days_.blocks[block].length;
    allocate_rows();
    days_.list_plans(length, 0, plans_);
    const double range = load.p_max - load.p_min;
    const AdjustableProblem problem{load.p_min,
                                    load.p_max,
                                    std::min(load.ramp_down * days_.step_hours, range),
                                    std::min(load.ramp_up * days_.step_hours, range),
                                    load.inner_cost,
                                    load.p_expected,
                                    plans_.data(),
                                    static_cast<int>(plans_.size()),
                                    days_.prices(block),
                                    days_.blocks[block].lanes};
    const unsigned unsolved =
        suits_lanes(problem) ? FLEXID_SELECT(solve_adjustable_lanes)(problem, scratch_, lane_power_)
                             : ~0u;
    for (int lane = 0; lane < problem.lanes; ++lane) {
      if ((unsolved >> lane & 1) == 0) continue;
      adjustable_chain_.solve(load, days_.step_hours, plans_, days_.prices(block) + lane,
                              &lane_power_[lane * length]);
    }
    scatter(days_, block, lane_power_, power);
  }

 private:
  struct alignas(64) Row {
    double lanes[kLanes];
  };

  // Not before they are needed: a plan of many days behind a connection does without them.
  void allocate_rows() {
    if (rows_) return;
    rows_.reset(new Row[(days_.width + 2) * (kScratchArrays + 1)]);
    lane_power_ = rows_[0].lanes, scratch_ = rows_[days_.width].lanes;
  }

  int prepare(const Storage& storage, std::size_t block) {
    const int length = days_.blocks[block].length;
    if (&storage == prepared_ && length == plans_.back().commit) return length;
    prepared_ = &storage;
    storage_ = per_step(storage, days_);
    days_.list_plans(length, days_.overlap_steps(storage.overlap_hours), plans_);
    const int span = plans_.back().end - plans_.front().begin;
    weight_[0] = 1;
    for (int t = 1; t < span; ++t) weight_[t] = weight_[t - 1] * storage_.kept;
    weights_in_range_ = weight_[span - 1] > 1e-200;
    splits_ = weight_[plans_[0].end - plans_[0].begin - 1] >= kLeastWeightToSplit;
    suits_lots_ = splits_ && storage_.quadratic_cost == 0 && storage.p_min < storage.p_max;
    storage_lots_->prepare(storage_, plans_, weight_.get());
    return length;
  }

  // Returns a bit for each lane that is left to be solved on its own.
  unsigned solve_abreast(std::size_t block) {
    const int lanes = days_.blocks[block].lanes;
    if (!weights_in_range_) return ~0u;
    const LaneProblem problem{storage_,
                              plans_.data(),
                              static_cast<int>(plans_.size()),
                              days_.prices(block),
                              days_.credits(block),
                              weight_.get(),
                              lanes};
    const StorageChoice choice(problem);
    if (storage_.quadratic_cost == 0) {
      return choice.sweeps() ? FLEXID_SELECT(solve_lanes)(problem, scratch_, lane_power_) : ~0u;
    }
    return splits_ && choice.bisects() ? FLEXID_SELECT(bisect_lanes)(problem, scratch_, lane_power_)
                                       : ~0u;
  }

  const StorageFlow* solve_day(std::size_t block, int lane, const Connection* connection) {
    const double *price = days_.prices(block) + lane, *credit = days_.credits(block, lane);
    const StorageFlow* flows =
        suits_lots_ ? storage_lots_->solve(price, credit, connection) : nullptr;
    return flows ? flows : storage_chain_.solve(storage_, plans_, price, credit, connection);
  }

  const Days& days_;
  const Storage* prepared_ = nullptr;
  StepStorage storage_{};
  bool weights_in_range_ = false, splits_ = false, suits_lots_ = false;
  std::vector<Plan> plans_;
  const std::unique_ptr<double[]> weight_;
  std::unique_ptr<Row[]> rows_;  // left uninitialised: a small call touches little of it
  double *lane_power_ = nullptr, *scratch_ = nullptr;
  const Spare<StorageLots>::Loan storage_lots_;
  StorageChain storage_chain_;
  AdjustableChain adjustable_chain_;
};

}  // namespace

Dispatcher::Dispatcher(const PriceDays& days, const Mechanism& mechanism)
    : days_(std::make_shared<Days>(days, mechanism)),
      calendar_days_(Days::if_given(days, Days::Beside::calendar)),
      weather_days_(Days::if_given(days, Days::Beside::weather)) {}

std::size_t Dispatcher::steps() const { return days_->steps; }
int Dispatcher::day_count() const { return static_cast<int>(days_->outputs.size()); }
int Dispatcher::width() const { return days_->width; }

void Dispatcher::storage_power(const Storage* storages, std::size_t count, double* power,
                               const Execution& execution) const {
  for (std::size_t i = 0; i < count; ++i) validate(storages[i], days_->step_hours);
  for_each_pair<Worker>(*days_, count, execution,
                        [&](Worker& worker, std::size_t i, std::size_t block) {
                          worker.storage_power(storages[i], block, power + i * steps());
                        });
}

void Dispatcher::storage_flows(const Storage* storages, std::size_t count, double* charge,
                               double* discharge, double* energy,
                               const Execution& execution) const {
  for (std::size_t i = 0; i < count; ++i) validate(storages[i], days_->step_hours);
  for_each_pair<Worker>(*days_, count, execution,
                        [&](Worker& worker, std::size_t i, std::size_t block) {
                          const std::size_t row = i * steps();
                          worker.storage_flows(storages[i], nullptr, block, charge + row,
                                               discharge + row, energy + row);
                        });
}

void Dispatcher::connected_flows(const Connection& connection, const Storage* storages,
                                 std::size_t count, double* charge, double* discharge,
                                 double* energy, const Execution& execution) const {
  validate(connection, days_->outputs.size() * days_->width);
  for (std::size_t i = 0; i < count; ++i) {
    validate(storages[i], days_->step_hours);
    require(storages[i].discharge_cost_quadratic == 0,
            "behind a connection, discharge_cost_quadratic must be 0",
            storages[i].discharge_cost_quadratic);
  }
  for_each_pair<Worker>(*days_, count, execution,
                        [&](Worker& worker, std::size_t i, std::size_t block) {
                          const std::size_t row = i * steps();
                          worker.storage_flows(storages[i], &connection, block, charge + row,
                                               discharge + row, energy + row);
                        });
}

void Dispatcher::adjustable_power(const Adjustable* loads, std::size_t count, double* power,
                                  const Execution& execution) const {
  for (std::size_t i = 0; i < count; ++i) validate(loads[i]);
  for_each_pair<Worker>(*days_, count, execution,
                        [&](Worker& worker, std::size_t i, std::size_t block) {
                          worker.adjustable_power(loads[i], block, power + i * steps());
                        });
}

}  // namespace flexid
