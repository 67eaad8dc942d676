#include "dispatch/connection.hpp"

#include <algorithm>
#include <cmath>

namespace flexid::dispatch {
namespace {

// Times a plan's largest price: keeping a limit comes before any trade. Part of the model format.
constexpr double kBreachPenalty = 100;

constexpr int kPieces = 6;

struct Powers {
  double charge, discharge;
};

}  // namespace

double breach_penalty(const Connection& day, const StepStorage& storage, Plan plan,
                      const double* price, double credit) {
  double largest = std::max(std::abs(credit), storage.linear_cost);
  for (int t = plan.begin; t < plan.end; ++t) {
    largest = std::max({largest, std::abs(price[t * kLanes]), -day.export_price[t]});
  }
  return largest > 0 ? kBreachPenalty * largest : 1;
}

void add_legs(const Connection& day, const StepStorage& storage, int t, double price,
              double penalty, double weight, std::vector<Leg>& legs) {
  const double net = day.net_load[t], sold = std::min(day.export_price[t], price);
  // Piece i costs slope[i], and ends where the meter shows end[i].
  const double end[kPieces] = {std::min(net, -day.export_limit),     -day.export_limit,
                               sold < price ? 0 : -day.export_limit, day.import_limit,
                               std::max(net, day.import_limit),      HUGE_VAL};
  const double slope[kPieces] = {-2 * penalty, std::min(sold, 0.0), sold,
                                 price,        price + penalty,     price + 2 * penalty};

  const double most_in = storage.charge_limit, most_out = storage.discharge_limit;
  const double buy = weight / storage.efficiency, sell = weight * storage.efficiency;
  const double stored = storage.stored / weight, drawn = storage.drawn / weight;
  // Below this price, it pays to burn energy by charging and discharging at once.
  const double loss = 1 / storage.efficiency - storage.efficiency;
  const double burn_below = loss > 0 ? -storage.linear_cost * storage.efficiency / loss : -HUGE_VAL;

  Powers now{0, most_out};
  double power = -most_out;
  for (int i = 0; i < kPieces && power < most_in; ++i) {
    const double next = std::min(end[i] - net, most_in);
    if (next <= power) continue;
    const bool burns = slope[i] < burn_below * (1 + kTieTolerance);
    if (const double both = std::min(now.charge, now.discharge); both > 0 && !burns) {
      const double worth = burn_below * buy, tie = -weight / loss;
      legs.push_back({{{worth, (now.charge + now.discharge) * tie},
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
      const double worth = (slope[i] - storage.linear_cost) * sell;
      legs.push_back(
          {{{worth, -now.discharge * sell}, {worth, -then.discharge * sell}, less * drawn},
           0,
           -less});
    }
    if (const double more = then.charge - now.charge; more > 0) {
      const double worth = slope[i] * buy;
      legs.push_back(
          {{{worth, now.charge * buy}, {worth, then.charge * buy}, more * stored}, more, 0});
    }
    now = then;
    power = next;
  }
}

}  // namespace flexid::dispatch
