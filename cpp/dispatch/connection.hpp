// What a step costs a storage that shares a grid connection with a site.
//
// The bill is convex and piecewise linear in the power at the meter. As the worth of stored energy
// rises, a step's best charge and discharge move along a path, from full discharge to full charge.
// Each leg of that path has one price, so a connection needs no solver of its own.
#pragma once

#include <algorithm>
#include <cmath>

#include "dispatch/plan.hpp"
#include "dispatch/value_curve.hpp"
#include "flexid/dispatch.hpp"

namespace flexid::dispatch {

// As the worth passes through `worth`, the two powers change by so much.
struct Leg {
  Segment worth;
  double charge, discharge;
};

class Legs {
 public:
  // `day` points at the first step of one day. `price` is that day's lane of a block.
  Legs(const Connection& day, const StepStorage& storage, Plan plan, const double* price,
       double credit)
      : day_(day), storage_(storage), price_(price) {
    double largest = std::max(std::abs(credit), storage.linear_cost);
    for (int t = plan.begin; t < plan.end; ++t) {
      largest = std::max(largest, std::max(std::abs(price[t * kLanes]), -day.export_price[t]));
    }
    penalty_ = largest > 0 ? kBreachPenalty * largest : 1;
  }

  // Calls take(leg) for each leg of step t, with its worth multiplied by `weight`.
  template <typename Take>
  void of_step(int t, double weight, Take take) const {
    const double price = price_[t * kLanes];
    const double net = day_.net_load[t], sold = std::min(day_.export_price[t], price);
    const double most_in = storage_.charge_limit, most_out = storage_.discharge_limit;
    const double buy = weight * per_efficiency_, sell = weight * storage_.efficiency;
    const double stored = storage_.stored * (1 / weight), drawn = storage_.drawn * (1 / weight);

    // Piece i costs slope[i], and ends where the meter shows end[i].
    const double exported = -day_.export_limit, imported = day_.import_limit;
    const double end[kPieces] = {std::min(net, exported),     exported,
                                 sold < price ? 0 : exported, imported,
                                 std::max(net, imported),     HUGE_VAL};
    const double slope[kPieces] = {-2 * penalty_, std::min(sold, 0.0), sold,
                                   price,         price + penalty_,    price + 2 * penalty_};

    Powers now{0, most_out};
    double power = -most_out;
    for (int i = 0; i < kPieces && power < most_in; ++i) {
      const double next = std::min(end[i] - net, most_in);
      if (next <= power) continue;
      const bool burns = slope[i] < burn_below_ * (1 + kTieTolerance);
      if (const double both = std::min(now.charge, now.discharge); both > 0 && !burns) {
        const double worth = burn_below_ * buy, tie = -weight / loss_;
        take(Leg{{{worth, (now.charge + now.discharge) * tie},
                  {worth, std::abs(power) * tie},
                  both * (drawn - stored)},
                 -both,
                 -both});
        now = {now.charge - both, now.discharge - both};
      }
      const Powers then =
          burns ? Powers{std::min(next + most_out, most_in), std::min(most_in - next, most_out)}
                : Powers{std::max(next, 0.0), std::max(-next, 0.0)};
      if (const double less = now.discharge - then.discharge; less > 0) {
        const double worth = (slope[i] - storage_.linear_cost) * sell;
        take(Leg{{{worth, -now.discharge * sell}, {worth, -then.discharge * sell}, less * drawn},
                 0,
                 -less});
      }
      if (const double more = then.charge - now.charge; more > 0) {
        const double worth = slope[i] * buy;
        take(Leg{{{worth, now.charge * buy}, {worth, then.charge * buy}, more * stored}, more, 0});
      }
      now = then;
      power = next;
    }
  }

 private:
  // Times a plan's largest price: keeping a limit comes before any trade. Part of the model format.
  static constexpr double kBreachPenalty = 100;
  static constexpr int kPieces = 6;

  struct Powers {
    double charge, discharge;
  };

  const Connection day_;
  const StepStorage storage_;
  const double* const price_;
  const double per_efficiency_ = 1 / storage_.efficiency;
  const double loss_ = per_efficiency_ - storage_.efficiency;
  // Below this price, it pays to burn energy by charging and discharging at once.
  const double burn_below_ =
      loss_ > 0 ? -storage_.linear_cost * storage_.efficiency / loss_ : -HUGE_VAL;
  double penalty_;
};

}  // namespace flexid::dispatch
