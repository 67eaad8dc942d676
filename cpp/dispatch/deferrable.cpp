// A deferrable load's day is the sum of the stays that touch it, each planned as a whole.
#include <algorithm>
#include <cmath>

#include "dispatch/deferrable_lanes.hpp"
#include "dispatch/lane_rows.hpp"
#include "dispatch/lot_row.hpp"
#include "dispatch/pairs.hpp"
#include "dispatch/policy_chain.hpp"
#include "dispatch/validate.hpp"

namespace flexid {
namespace {

using namespace dispatch;
using Days = Dispatcher::Days;

// Clock times closer than this, in hours, differ by rounding alone.
constexpr double kInstant = 1e-9;

// A quadratic cost that moves the price by less than this share is lost in rounding.
constexpr double kNegligibleRise = 1e-9;

// The worth of energy over which a flow goes from `from` to `to`, both powers, discharge negative.
Segment worth_of(double price, double quadratic_cost, double from, double to, double per_energy,
                 double length) {
  const double slope = 2 * quadratic_cost;
  if (slope * (to - from) > kNegligibleRise * std::abs(price)) {
    return {
        {(price + slope * from) * per_energy, 0}, {(price + slope * to) * per_energy, 0}, length};
  }
  return {{price * per_energy, from * per_energy}, {price * per_energy, to * per_energy}, length};
}

class alignas(64) StayWorker {
 public:
  explicit StayWorker(const Days& days)
      : days_(days),
        steady_clock_(days.width),
        cover_(days.width),
        power_(days.width),
        scratch_(5 * days.width) {
    for (int t = 0; t < days.width; ++t) {
      std::fill_n(steady_clock_.data() + t * kLanes, kLanes, (t - days.lead) * days.step_hours);
    }
  }

  void solve(const Deferrable& load, std::size_t block, double* power) {
    const int length = days_.blocks[block].length;
    for_each_output(days_, block, [&](Days::Output output) {
      std::fill_n(power + output.first_step, length, 0.0);
    });
    const double end = load.end_hour + (load.end_hour <= load.start_hour ? 24 : 0);
    // Tomorrow's stay counts only where a step runs past midnight.
    for (const int day : {-1, 0, 1})
      add_stay(load, block, day, load.start_hour + 24 * day, end + 24 * day, power);
  }

 private:
  void add_stay(const Deferrable& load, std::size_t block, int day, double start, double end,
                double* power) {
    const Days::Block& lanes = days_.blocks[block];
    const double dt = days_.step_hours;
    const double* clock =
        days_.beside(block) ? days_.beside(block) : steady_clock_.data() + days_.lead * kLanes;
    const auto earliest = [&](int t) {
      return *std::min_element(clock + t * kLanes, clock + (t + 1) * kLanes);
    };
    const auto latest = [&](int t) {
      return *std::max_element(clock + t * kLanes, clock + (t + 1) * kLanes);
    };
    if (end <= earliest(0) + kInstant || start >= latest(lanes.length - 1) + dt - kInstant) return;

    const int row_begin = -days_.lead, row_end = days_.width - days_.lead;
    require(latest(row_begin) <= start + kInstant && earliest(row_end - 1) + dt >= end - kInstant,
            "a stay reaches beyond the prices given; its start_hour is", load.start_hour);
    const int first =
        std::max(row_begin, static_cast<int>(std::floor((start - lanes.most_ahead) / dt)));
    const int last = std::min(row_end, static_cast<int>(std::ceil((end - lanes.least_ahead) / dt)));
    if (last <= first) return;

    Stay stay{last - first,
              lanes.lanes,
              dt,
              start,
              end,
              clock + first * kLanes,
              days_.prices(block) + first * kLanes,
              {}};
    for (int lane = 0; lane < kLanes; ++lane) {
      stay.present[lane] = static_cast<int>(load.weekdays) >> lanes.weekdays[day + 1][lane] & 1;
    }
    const unsigned unsolved =
        FLEXID_SELECT(solve_stay)(load, stay, cover_.data(), power_.data(), scratch_.data());
    for (int lane = 0; lane < lanes.lanes; ++lane) {
      if (unsolved >> lane & 1) solve_day(load, stay, lane);
    }
    for_each_output(days_, block, [&](Days::Output output) {
      const double* planned = power_.data() + output.lane;
      for (int t = std::max(first, 0); t < std::min(last, lanes.length); ++t) {
        power[output.first_step + t] += planned[(t - first) * kLanes];
      }
    });
  }

  void solve_day(const Deferrable& load, const Stay& stay, int lane) {
    const double efficiency = load.efficiency, dt = stay.step_hours;
    problem_.steps.clear();
    double reach = 0;
    for (int t = 0; t < stay.steps; ++t) {
      const double price = stay.price[t * kLanes + lane], cover = cover_.data()[t * kLanes + lane];
      const double in = cover * load.p_max, out = -cover * load.p_min;
      const Segment charge =
          worth_of(price, load.quadratic_cost, 0, load.p_max, 1 / efficiency, in * efficiency * dt);
      const Segment discharge = worth_of(price - load.discharge_cost, load.quadratic_cost,
                                         load.p_min, 0, efficiency, out * dt / efficiency);
      problem_.steps.push_back({{charge, in}, {discharge, out}, 0, load.e_min, load.e_max, 0, 0});
      reach += charge.length;
    }
    problem_.steps.back().floor = problem_.steps.back().ceiling = std::min(load.energy, reach);
    if (allocate(power_.data() + lane)) return;
    const PolicyChain::State* states = chain_.solve(problem_);
    for (int t = 0; t < stay.steps; ++t) power_.data()[t * kLanes + lane] = states[t].power;
  }

  // Solves the chain's problem as a row of lots, unless it has both jumps and ramps in price.
  bool allocate(double* power) {
    row_.clear(2 * problem_.steps.size());
    int ramps = 0;
    const auto add = [&](const Segment& worth, double least) {
      if (!(worth.length > 0)) return;
      if (worth.level()) {
        row_.add(worth.from.price, least, least + worth.length, worth.from.tie, worth.to.tie);
      } else {
        row_.add(0, least, least + worth.length, worth.from.price, worth.to.price);
        ++ramps;
      }
    };
    for (const PolicyChain::Step& step : problem_.steps) {
      add(step.discharge.worth, -step.discharge.worth.length);
      add(step.charge.worth, 0);
      if (row_.size() > 0) row_.limit(step.floor, step.ceiling);
    }
    if (ramps > 0 && ramps < row_.size()) return false;
    if (row_.size() > 0 && !row_.allocate(0, row_.back().floor, 0, row_.size())) return false;

    int lot = 0;
    const auto taken = [&](const PolicyChain::Flow& flow) {
      return flow.worth.length > 0 ? flow.power * (row_.flows()[lot++] / flow.worth.length) : 0;
    };
    for (const PolicyChain::Step& step : problem_.steps) {
      *power = taken(step.discharge);
      *power += taken(step.charge);
      power += kLanes;
    }
    return true;
  }

  const Days& days_;
  LaneRows steady_clock_, cover_, power_, scratch_;
  PolicyChain::Problem problem_;
  LotRow row_;
  PolicyChain chain_;
};

}  // namespace

void Dispatcher::deferrable_power(const Deferrable* loads, std::size_t count, double* power,
                                  const Execution& execution) const {
  const Days& days = calendar_days_ ? *calendar_days_ : *days_;
  for (std::size_t i = 0; i < count; ++i) {
    validate(loads[i]);
    require(days.dated || loads[i].weekdays == kEveryDay,
            "the days need weekdays for a load whose weekdays are", loads[i].weekdays);
  }
  for_each_pair<StayWorker>(days, count, execution,
                            [&](StayWorker& worker, std::size_t i, std::size_t block) {
                              worker.solve(loads[i], block, power + i * steps());
                            });
}

}  // namespace flexid
