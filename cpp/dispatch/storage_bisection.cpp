#include "dispatch/storage_bisection.hpp"

#include "dispatch/lane_output.hpp"
#include "runtime/mask.hpp"

namespace flexid::dispatch::FLEXID_ISA {
namespace {

// A quadratic cost that moves the price by less than this share is nearly a tie: the chain's case.
constexpr double kLeastFall = 1e-6;

// Energy limits hold to this share of the energies and flows involved.
constexpr double kRounding = 1e-13;

// Above any value of energy, yet finite: differences of it are multiplied by zero.
constexpr double kBeyond = 1e300;

// Values are weighted by kept^t, and flows are in units of energy.
struct Step {
  // The step charges at values above `buy`, a jump that the tie tolerance widens to `buy_tied`.
  // It discharges below `sell`, and fully below `sell_all`.
  Vec buy, buy_tied, sell_all, sell;
  Vec floor, ceiling;  // on the energy before the step; equal where a run begins
  Vec low, high;       // the bracket on the value of energy
  Vec trial;           // read at a run's last step
  Vec asked;           // the energy that the trial asks for before the step, without its limits
  Vec in, more_in, out, less_out;  // the flows at the bracket's low end, and their change across it
  double most_in, most_out, per_fall;

  Mask begins_run() const { return equal(floor, ceiling); }

  // The charge just below and just above a value, and the discharge at it.
  Vec in_below(Vec value) const { return only_if(less(buy_tied, value), broadcast(most_in)); }
  Vec in_above(Vec value) const { return only_if(at_most(buy, value), broadcast(most_in)); }
  Vec out_at(Vec value) const {
    return clamp((sell - value) * per_fall, Vec{}, broadcast(most_out));
  }
};

static_assert(sizeof(Step) + sizeof(Vec) <= kBisectionScratchArrays * kLanes * sizeof(double));

inline void widen(Vec price, Vec& from, Vec& to) {
  from = price - magnitude(price) * kTieTolerance;
  to = price + magnitude(price) * kTieTolerance;
}

// The steps are [first, end). `end` holds only the final energy, as its floor and ceiling.
struct Runs {
  Step *first, *end;
  double kept;

  // Hands each run's trial to all its steps, and walks back with flow(step, trial).
  template <typename Flow>
  void walk_back(Flow flow) const {
    const double growth = 1 / kept;
    Vec target = end->floor, trial{};
    for (Step* step = end; step-- > first;) {
      step->trial = trial = select(step[1].begins_run(), step->trial, trial);
      const Vec asked = target * growth - flow(*step, trial) * growth;
      step->asked = asked;
      target = clamp(asked, step->floor, step->ceiling);
    }
  }

  // After walk_back, pins the energy wherever the value crosses the trial. Calls
  // visit(step, higher), with the lanes whose value is at least the trial.
  template <typename Visit>
  void split(Visit visit) const {
    Mask higher{};
    for (Step* step = first; step < end; ++step) {
      const Vec floor = step->floor, ceiling = step->ceiling;
      const Mask before = higher;
      higher = less(ceiling, step->asked) | (before & at_most(floor, step->asked));
      step->floor = select(higher & ~before, ceiling, floor);
      step->ceiling = select(before & ~higher, floor, ceiling);
      visit(*step, higher);
    }
  }

  // With flows linear across each bracket, sets each step's trial to its share of the way across.
  // A run takes one share, unless that breaks an energy limit by more than `slack`: it is then
  // split. Returns the lanes that did not settle.
  Mask balance(double slack) const {
    const auto flow = [](const Step& step, Vec share) {
      return step.in - step.out + share * (step.more_in + step.less_out);
    };
    for (int rounds_left = end - first;; --rounds_left) {
      Vec energy{}, gain{};
      for (Step* step = first; step < end; ++step) {
        const Mask begins = step->begins_run();
        energy = select(begins, step->floor, energy) * kept + (step->in - step->out);
        gain = only_if(~begins, gain) * kept + (step->more_in + step->less_out);
        const Vec share = (step[1].floor - energy) / max(gain, broadcast(__DBL_MIN__));
        step->trial = clamp(share, Vec{}, broadcast(1));
      }
      walk_back(flow);
      // Forward, leakage shrinks the rounding errors that the walk back magnifies.
      Vec excess{};
      energy = first->floor;
      for (Step* step = first; step < end; ++step) {
        energy = energy * kept + flow(*step, step->trial);
        excess = max(excess, max(energy - step[1].ceiling, step[1].floor - energy));
      }
      const Mask broken = less(broadcast(slack), excess);
      if (bits(broken) == 0 || rounds_left == 0) return broken;
      split([](Step&, Mask) {});
    }
  }
};

// One vector's worth of a block's lanes.
class Bisection {
 public:
  Bisection(const LaneProblem& problem, int first_lane, double* scratch)
      : problem_(problem),
        storage_(problem.storage),
        first_lane_(first_lane),
        length_(problem.plans[problem.plan_count - 1].commit),
        power_(reinterpret_cast<Vec*>(scratch)),
        runs_{reinterpret_cast<Step*>(power_ + length_), nullptr, storage_.kept} {}

  unsigned solve(double* power) {
    const double most_flow =
        storage_.stored * storage_.charge_limit + storage_.drawn * storage_.discharge_limit;
    const double slack =
        kRounding * (most_flow + __builtin_fabs(storage_.e_min) + __builtin_fabs(storage_.e_max));
    Vec energy = broadcast(storage_.e_init);
    for (const Plan* plan = problem_.plans; plan < problem_.plans + problem_.plan_count; ++plan) {
      lay_out(*plan, energy);
      for (bool open = narrow<true>(); open; open = narrow<false>()) {
        runs_.walk_back(
            [](const Step& step, Vec value) { return step.in_below(value) - step.out_at(value); });
      }
      linearise();
      unsolved_ = unsolved_ | runs_.balance(slack);
      energy = apply(*plan, energy);
    }
    store_days(power_, length_, power);
    return bits(unsolved_);
  }

 private:
  void lay_out(Plan plan, Vec energy) {
    const StepStorage storage = storage_;
    const double most_out = storage.drawn * storage.discharge_limit;
    const double most_in = storage.stored * storage.charge_limit;
    const double fall = 2 * storage.quadratic_cost * storage.discharge_limit * storage.efficiency;
    const double per_efficiency = 1 / storage.efficiency;
    const Vec e_min = broadcast(storage.e_min), e_max = broadcast(storage.e_max);
    const double* weight = problem_.weight;
    Step* step = runs_.first;
    for (int t = plan.begin; t < plan.end; ++t, ++step, ++weight) {
      const Vec price = load(problem_.price + t * kLanes + first_lane_);
      const Vec sell = (price - storage.linear_cost) * (*weight * storage.efficiency);
      widen(price * (*weight * per_efficiency), step->buy, step->buy_tied);
      step->sell = sell;
      step->sell_all = sell - fall * *weight;
      step->per_fall = most_out / (fall * *weight);
      unsolved_ = unsolved_ | less(broadcast(fall * *weight), magnitude(sell) * kLeastFall);
      step->most_in = most_in, step->most_out = most_out;
      step->floor = e_min, step->ceiling = e_max;
    }
    runs_.first->floor = runs_.first->ceiling = energy;
    if (!storage.cyclic) {
      // A free end is one more step, which fills the storage at what left-over energy is worth.
      const double* credit = problem_.credit;
      const Vec worth = credit ? load(credit + (plan.end - 1) * kLanes + first_lane_) : Vec{};
      widen(worth * weight[-1], step->buy, step->buy_tied);
      step->sell = step->sell_all = broadcast(-kBeyond);
      step->most_in = storage.kept * (storage.e_max - storage.e_min);
      step->most_out = step->per_fall = 0;
      step->floor = e_min, step->ceiling = e_max;
      ++step;
    }
    step->floor = step->ceiling = storage.cyclic ? broadcast(storage.e_init) : e_max * storage.kept;
    runs_.end = step;
  }

  // Narrows the brackets by the last walk, and sets each run's trial midway between the prices
  // that are left inside its bracket. Says whether there are any.
  template <bool kFirst>
  bool narrow() {
    const Vec beyond = broadcast(kBeyond);
    Vec least = beyond, most = -beyond;
    Mask open{};
    const auto visit = [&](Step& step, Mask higher) {
      const Vec low = kFirst ? -beyond : select(higher, step.trial, step.low);
      const Vec high = kFirst ? beyond : select(higher, step.high, step.trial);
      step.low = low, step.high = high;
      Vec own_least = beyond, own_most = -beyond;
      const auto note = [&](Vec from, Vec to) {
        const Mask inside = less(low, from) & less(to, high);
        own_least = min_if(inside, own_least, from);
        own_most = max_if(inside, own_most, to);
      };
      note(step.buy, step.buy_tied);
      note(step.sell_all, step.sell_all);
      note(step.sell, step.sell);
      const Mask continues = ~step.begins_run();
      least = min_if(continues, own_least, least);
      most = max_if(continues, own_most, most);
      const Mask any_inside = at_most(least, most);
      open = open | any_inside;
      step.trial = select(any_inside, 0.5 * (least + most), low);
    };
    if constexpr (kFirst) {
      for (Step* step = runs_.first; step < runs_.end; ++step) visit(*step, Mask{});
    } else {
      runs_.split(visit);
    }
    return bits(open) != 0;
  }

  // Flows can still jump at a bracket's low end. One more walk finds whether the value lies in that
  // jump or above it.
  void linearise() {
    runs_.walk_back(
        [](const Step& step, Vec) { return step.in_above(step.low) - step.out_at(step.low); });

    // The tie rule gives equal shares only to jumps of one weight.
    const double* weight = problem_.weight;
    const Step* const free_end = storage_.cyclic ? nullptr : runs_.end - 1;
    Vec kind{};
    runs_.split([&](Step& step, Mask higher) {
      const Vec in = step.in_above(step.low);
      step.in = select(higher, in, step.in_below(step.low));
      step.more_in = in - step.in;
      step.out = step.out_at(step.low);
      step.less_out = only_if(higher, step.out - step.out_at(step.high));

      const Vec own_kind = broadcast(&step == free_end ? 2 : *weight++);
      const Mask jumps = less(Vec{}, step.more_in);
      kind = only_if(~step.begins_run(), kind);
      unsolved_ = unsolved_ | (jumps & ~(equal(kind, Vec{}) | equal(kind, own_kind)));
      kind = select(jumps, own_kind, kind);
    });
  }

  Vec apply(Plan plan, Vec energy) {
    const double per_stored = 1 / storage_.stored, per_drawn = 1 / storage_.drawn;
    const Vec e_min = broadcast(storage_.e_min), e_max = broadcast(storage_.e_max);
    const Step* step = runs_.first;
    for (int t = plan.begin; t < plan.commit; ++t, ++step) {
      const Vec in = step->in + step->trial * step->more_in;
      const Vec out = step->out - step->trial * step->less_out;
      energy = energy * storage_.kept + (in - out);
      if (t < 0) continue;
      power_[t] = in * per_stored - out * per_drawn;
    }
    return clamp(energy, e_min, e_max);
  }

  const LaneProblem& problem_;
  const StepStorage storage_;
  const int first_lane_, length_;
  Vec* const power_;
  Runs runs_;
  Mask unsolved_{};
};

}  // namespace

unsigned bisect_lanes(const LaneProblem& problem, double* scratch, double* power) {
  const int length = problem.plans[problem.plan_count - 1].commit;
  unsigned unsolved = 0;
  for (int lane = 0; lane < problem.lanes; lane += kWidth) {
    unsolved |= Bisection(problem, lane, scratch).solve(power + lane * length) << lane;
  }
  return unsolved;
}

}  // namespace flexid::dispatch::FLEXID_ISA
