#include "dispatch/deferrable_lanes.hpp"

#include "runtime/vector.hpp"

namespace flexid::dispatch::FLEXID_ISA {
namespace {

using namespace flexid::FLEXID_ISA;

// Keeps a division finite, and gives a price of zero some slack.
constexpr double kTiny = 1e-300;

// For each day in a vector, the length of stay from which allocating the days one by one is
// quicker.
constexpr int kLongStay = 20;

inline Vec slack(Vec price) { return max(price, -price) * kTieTolerance + kTiny; }

// One vector's worth of a block's lanes.
class StayLanes {
 public:
  StayLanes(const Deferrable& load, const Stay& stay, int lane, double* cover, double* power)
      : load_(load), stay_(stay), lane_(lane), cover_(cover + lane), power_(power + lane) {
    const Vec start = broadcast(stay.start), end = broadcast(stay.end);
    const Vec per_hour = at(stay.present + lane, 0) / stay.step_hours;
    for (int t = 0; t < stay.steps; ++t) {
      const Vec clock = at(stay.clock + lane, t);
      const Vec share =
          max(min(clock + stay.step_hours, end) - max(clock, start), Vec{}) * per_hour;
      store(cover_ + t * kLanes, share);
      covered_ += share;
    }
  }

  // `use(level, top, price, cover)` is the share of p_max that a step of that price takes, when a
  // step priced `level` has just started (top = 0) or just filled (top = 1). Between two
  // neighbouring such breakpoints every step's power is linear, so a blend of the two is exact.
  template <typename Use>
  void fill(Use use) const {
    struct Breakpoint {
      Vec level, top, filled;
      void take(IntVec better, const Breakpoint& other) {
        level = better ? other.level : level;
        top = better ? other.top : top;
        filled = better ? other.filled : filled;
      }
    };
    const double per_step = load_.p_max * load_.efficiency * stay_.step_hours;
    const Vec needed = min(broadcast(load_.energy / (per_step + kTiny)), covered_);
    const Vec one = broadcast(1);
    Breakpoint under{broadcast(-1 / kTiny), Vec{}, Vec{}},
        over{broadcast(1 / kTiny), one, covered_};
    for (int k = 0; k < stay_.steps; ++k) {
      Breakpoint started{price(k), Vec{}, Vec{}}, full{price(k), one, Vec{}};
      for (int t = 0; t < stay_.steps; ++t) {
        started.filled += use(started.level, started.top, price(t), cover(t));
        full.filled += use(full.level, full.top, price(t), cover(t));
      }
      const Breakpoint points[] = {started, full};
      for (const Breakpoint& point : points) {
        under.take((point.filled <= needed) & (point.filled > under.filled), point);
        over.take((point.filled >= needed) & (point.filled < over.filled), point);
      }
    }
    const Vec blend = (needed - under.filled) / (over.filled - under.filled + kTiny);
    for (int t = 0; t < stay_.steps; ++t) {
      const Vec least = use(under.level, under.top, price(t), cover(t));
      const Vec most = use(over.level, over.top, price(t), cover(t));
      store(power_ + t * kLanes, (least + blend * (most - least)) * load_.p_max);
    }
  }

  // Returns the lanes in which a tie between prices leaves more than one cheapest schedule.
  unsigned trade(double* scratch) const {
    double* const other = scratch + 4 * stay_.steps * kLanes;
    unsigned lanes = 0;
    const IntVec tied = follow_targets(-1, scratch, power_);
    for (int lane = 0; lane < kWidth; ++lane) lanes |= tied[lane] != 0;
    if (lanes == 0) return 0;
    // Ties that favour earlier steps and ties that favour later ones bracket every optimum.
    follow_targets(1, scratch, other);
    Vec gap{};
    for (int t = 0; t < stay_.steps; ++t) {
      gap = max(gap, max(at(power_, t) - at(other, t), at(other, t) - at(power_, t)));
    }
    lanes = 0;
    const double rounding = 1e-13 * (load_.p_max - load_.p_min);
    for (int lane = 0; lane < kWidth; ++lane) lanes |= (gap[lane] > rounding) << lane;
    return lanes << lane_;
  }

 private:
  static Vec at(const double* array, int t) { return load(array + t * kLanes); }
  Vec price(int t) const { return at(stay_.price + lane_, t); }
  Vec cover(int t) const { return at(cover_, t); }
  Vec buy(int t) const { return price(t) * (1 / load_.efficiency); }
  Vec sell(int t) const { return (price(t) - load_.discharge_cost) * load_.efficiency; }

  // Solves with each step's own prices moved by `nudge` slacks. Flags the lanes that met a tie.
  IntVec follow_targets(double nudge, double* scratch, double* power) const {
    const int steps = stay_.steps;
    const double stored = load_.efficiency * stay_.step_hours,
                 drawn = stay_.step_hours / load_.efficiency;
    const Vec e_min = broadcast(load_.e_min), e_max = broadcast(load_.e_max);
    const Vec end = min(broadcast(load_.energy), covered_ * (stored * load_.p_max));
    Vec* const probes = reinterpret_cast<Vec*>(scratch);
    Vec* const targets = probes + 2 * steps;
    for (int t = 0; t < steps; ++t) {
      probes[2 * t] = buy(t) + nudge * slack(buy(t));
      probes[2 * t + 1] = sell(t) + nudge * slack(sell(t));
      targets[2 * t] = targets[2 * t + 1] = end;
    }
    IntVec tied{};
    for (int j = steps - 1; j > 0; --j) {
      const Vec in = cover(j) * (stored * load_.p_max), out = cover(j) * (drawn * -load_.p_min);
      const Vec buying = buy(j), selling = sell(j);
      Vec closest = broadcast(1 / kTiny);
      for (int k = 0; k < 2 * j; ++k) {
        Vec target = selling < probes[k] ? targets[k] : targets[k] + out;
        target = buying < probes[k] ? target - in : target;
        targets[k] = clamp(target, e_min, e_max);
        const Vec apart = (buying - probes[k]) * (selling - probes[k]);
        closest = min(closest, max(apart, -apart));
      }
      // One factor of a tie's product is within two slacks, and the other within the spread more.
      const Vec near = 3 * max(slack(buying), slack(selling));
      tied |= closest <= near * (max(buying - selling, selling - buying) + near);
    }
    Vec energy{};
    for (int t = 0; t < steps; ++t) {
      const Vec most_in = cover(t) * (stored * load_.p_max),
                most_out = cover(t) * (drawn * -load_.p_min);
      // A negative enough price pays for burning energy: charge and discharge then overlap.
      const IntVec burns = sell(t) > buy(t) + slack(buy(t));
      const Vec in = clamp(targets[2 * t] - energy + (burns ? most_out : Vec{}), Vec{}, most_in);
      const Vec out =
          clamp(energy - targets[2 * t + 1] + (burns ? most_in : Vec{}), Vec{}, most_out);
      energy += in - out;
      store(power + t * kLanes, in * (1 / stored) - out * (1 / drawn));
    }
    return tied;
  }

  const Deferrable& load_;
  const Stay& stay_;
  const int lane_;
  double *const cover_, *const power_;
  Vec covered_{};
};

}  // namespace

unsigned solve_stay(const Deferrable& load, const Stay& stay, double* cover, double* power,
                    double* scratch) {
  // The marginal cost of a step rises by this much from idle to full power.
  const double rise = 2 * load.quadratic_cost * load.p_max;
  const auto sloped = [per_rise = 1 / rise](Vec level, Vec top, Vec price, Vec share) {
    return share * clamp((level - price) * per_rise + top, Vec{}, broadcast(1));
  };
  const auto stepped = [](Vec level, Vec top, Vec price, Vec share) {
    return price < level + (2 * top - 1) * slack(level) ? share : Vec{};
  };
  unsigned unsolved = 0;
  for (int lane = 0; lane < stay.lanes; lane += kWidth) {
    const StayLanes lanes(load, stay, lane, cover, power);
    const int days = stay.lanes - lane < kWidth ? stay.lanes - lane : kWidth;
    if (stay.steps > kLongStay * days || (load.p_min < 0 && load.quadratic_cost > 0)) {
      unsolved |= ((1u << kWidth) - 1) << lane;
    } else if (load.p_min < 0) {
      unsolved |= lanes.trade(scratch);
    } else if (rise > kTiny) {
      lanes.fill(sloped);
    } else {
      lanes.fill(stepped);
    }
  }
  return unsolved;
}

}  // namespace flexid::dispatch::FLEXID_ISA
