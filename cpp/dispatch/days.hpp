// Inputs laid out for the solvers: distinct days only, in blocks of equally long days.
#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "dispatch/plan.hpp"
#include "dispatch/spare.hpp"
#include "dispatch/storage_lots.hpp"
#include "flexid/dispatch.hpp"

namespace flexid {

class Dispatcher::Days {
 public:
  // Where a lane's result goes. Identical days, as under a tariff, share one lane.
  struct Output {
    int lane;
    std::size_t day, first_step;
  };

  struct Block {
    int length;
    int lanes;  // those in use; the others repeat the first of them
    std::size_t first_output, end_output;
    int weekdays[3][dispatch::kLanes] = {};  // of the day before, the day, and the day after
    double least_ahead = 0, most_ahead = 0;  // the clock less the hours since the day's start
  };

  // What a layout holds beside the prices. Days are identical only if that agrees too.
  enum class Beside { nothing, calendar, weather };

  Days(const PriceDays& days, const Mechanism& mechanism, Beside beside = Beside::nothing);

  // Null where `days` lacks the rows that the layout would add.
  static std::shared_ptr<const Days> if_given(const PriceDays& days, Beside beside);

  const double* prices(std::size_t block) const { return &prices_[offset(block)]; }

  // The clock or the outdoor temperature, laid out as the prices; null if there is neither.
  const double* beside(std::size_t block) const {
    return beside_.empty() ? nullptr : &beside_[offset(block)];
  }

  // What a unit of energy is worth after a plan whose last step is t; null when it is worth
  // nothing.
  const double* credits(std::size_t block, int lane = 0) const {
    return credits_.empty() ? nullptr : &credits_[offset(block) + lane];
  }

  // The connection with its rows pointing at the first step of one day.
  Connection day_of(Connection connection, std::size_t day) const {
    connection.net_load += day * width + lead;
    connection.export_price += day * width + lead;
    return connection;
  }

  // The plans of a day, in order, for a component that starts `overlap` steps early.
  void list_plans(int length, int overlap, std::vector<dispatch::Plan>& plans) const;

  // Throws unless the prices reach far enough around each day.
  int overlap_steps(double overlap_hours) const;

  Mechanism mechanism;
  double step_hours;
  int width, lead, longest = 0;
  std::size_t steps = 0;
  bool dated = false;  // whether the blocks know their weekdays
  std::vector<Block> blocks;
  std::vector<Output> outputs;
  mutable dispatch::Spare<dispatch::StorageLots> spare_lots;

 private:
  std::size_t offset(std::size_t block) const { return (block * width + lead) * dispatch::kLanes; }
  void group(const PriceDays& days, const double* beside);
  void measure_clocks();
  void average_credits();

  std::vector<double> prices_, beside_, credits_;
};

}  // namespace flexid
