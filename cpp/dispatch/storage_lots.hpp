// A storage with linear costs on one day, alone or behind a connection, as the lots of
// allocation.hpp. Energy is divided by kept^t and prices are multiplied by it, so nothing leaks.
#pragma once

#include <vector>

#include "dispatch/connection.hpp"
#include "dispatch/lot_row.hpp"
#include "dispatch/plan.hpp"

namespace flexid::dispatch {

class StorageLots {
 public:
  // `weight` is kept^t over a plan's steps. The three must outlive the calls that follow.
  void prepare(const StepStorage& storage, const std::vector<Plan>& plans, const double* weight);

  // As StorageChain::solve, but null where that must decide.
  const StorageFlow* solve(const double* price, const double* credit, const Connection* connection);

  // Just the power of a storage alone, which saves solving the steps before the day. Says whether
  // it was solved.
  bool solve_power(const double* price, const double* credit, double* power);

 private:
  // How a lot behind a connection moves its step's powers, on the way to its most.
  struct Powers {
    double charge, discharge;
  };

  bool allocate(Plan plan, const double* price, const double* credit, const Connection* connection,
                double energy, int first_wanted);
  template <typename AddStep>
  void lay_out(AddStep add_step);
  void lay_out_alone();
  void price_alone(const double* price);
  void lay_out_connected(Plan plan, const Legs& legs);
  StorageFlow flow_alone(int step) const;
  StorageFlow flow_connected(int step) const;

  const StepStorage* storage_ = nullptr;
  const std::vector<Plan>* plans_ = nullptr;
  const double* weight_ = nullptr;
  double per_stored_ = 0, per_drawn_ = 0;
  int steps_ = 0;          // of one plan
  bool laid_out_ = false;  // whether the lots are those of the storage alone, but for their prices
  LotRow row_;
  std::vector<int> first_lots_;  // of each step, and of the free end
  std::vector<Powers> powers_;
  std::vector<StorageFlow> flows_;
};

}  // namespace flexid::dispatch
