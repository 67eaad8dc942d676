#include "dispatch/storage_lanes.hpp"

#include "dispatch/lane_output.hpp"
#include "runtime/mask.hpp"

namespace flexid::dispatch::FLEXID_ISA {
namespace {

// Gives a price of zero some slack.
constexpr double kTiny = 1e-300;

inline Vec slack(Vec price) { return magnitude(price) * kTieTolerance + kTiny; }

// Finds the least positive gap between prices in one instruction for each. The upper half of a
// double, as an unsigned number, has the order of the positive ones and is huge for the others.
class LeastGap {
 public:
  void note(Vec gap) { least_ = Halves(gap) < least_ ? Halves(gap) : least_; }
  Mask below(Vec bound) const {
    const UintVec upper = UintVec(least_) >> 32 << 32;
    return at_most(Vec{}, Vec(upper)) & at_most(Vec(upper), bound);
  }

 private:
  using Halves = std::uint32_t __attribute__((vector_size(sizeof(Vec))));
  Halves least_ = ~Halves{};
};

inline Vec if_negative(Vec gap, Vec yes, Vec no) {
#if defined(__AVX2__) && !defined(__AVX512F__)
  return _mm256_blendv_pd(no, yes, gap);
#else
  return select(less(gap, Vec{}), yes, no);
#endif
}

// One vector's worth of a block's lanes. A lossless storage has one price and target per step;
// a lossy one has two, to charge up to and to discharge down to.
template <bool kLossless>
class Lanes {
 public:
  Lanes(const LaneProblem& problem, int first_lane, double* scratch)
      : problem_(problem),
        first_lane_(first_lane),
        first_(problem.plans[0].begin),
        span_(problem.plans[problem.plan_count - 1].end - first_),
        length_(problem.plans[problem.plan_count - 1].commit),
        prices_(reinterpret_cast<Vec*>(scratch)),
        probes_(prices_ + kSides * span_),
        targets_(probes_ + kSides * span_),
        power_(targets_ + kSides * span_),
        other_power_(power_ + span_) {}

  unsigned solve(double* power) {
    const Vec tie_gap = 2 * slack(weigh_prices());
    const Mask tied = run(-1, power_).below(tie_gap);
    store_days(power_ - first_, length_, power + first_lane_ * length_);
    return bits(tied) ? ambiguous_lanes() : 0;
  }

 private:
  static constexpr int kSides = kLossless ? 1 : 2;

  // Where a step's prices, probes and targets begin.
  int place(int step) const { return kSides * (step - first_); }

  // Returns the largest in magnitude.
  Vec weigh_prices() {
    const StepStorage& storage = problem_.storage;
    const double buy = 1 / storage.efficiency;
    for (int t = 0; t < span_; ++t) {
      const Vec price = load(problem_.price + (first_ + t) * kLanes + first_lane_);
      prices_[kSides * t] = price * (problem_.weight[t] * buy);
      if constexpr (!kLossless) {
        prices_[2 * t + 1] =
            (price - storage.linear_cost) * (problem_.weight[t] * storage.efficiency);
      }
    }
    Vec largest{};
    for (int k = 0; k < kSides * span_; ++k) largest = max(largest, magnitude(prices_[k]));
    return largest;
  }

  // Favouring earlier steps keeps the storage as full as any optimum does, and favouring later
  // ones as empty. Where the two agree, the tie made no difference.
  unsigned ambiguous_lanes() {
    run(1, other_power_);
    Vec gap{};
    for (int t = 0; t < length_ - first_; ++t) {
      gap = max(gap, max(power_[t] - other_power_[t], other_power_[t] - power_[t]));
    }
    const StepStorage& storage = problem_.storage;
    const double rounding = 1e-13 * (storage.charge_limit + storage.discharge_limit);
    unsigned lanes = 0;
    for (int lane = 0; lane < kWidth; ++lane) lanes |= (gap[lane] > rounding) << lane;
    return lanes << first_lane_;
  }

  // Solves every plan with each step's own price moved by `nudge` slacks.
  LeastGap run(double nudge, Vec* power) {
    const LeastGap gap = find_targets(nudge);
    follow_targets(power);
    return gap;
  }

  // A target does not depend on the energy in hand, so all plans share one sweep. Their chains of
  // arithmetic then overlap, where a plan of one applied step would wait on its own.
  LeastGap find_targets(double nudge) {
    const StepStorage& storage = problem_.storage;
    const Plan* const plans = problem_.plans;
    const Vec e_min = broadcast(storage.e_min), e_max = broadcast(storage.e_max);
    Vec* __restrict probes = probes_;
    Vec* __restrict targets = targets_;

    LeastGap least;
    const auto if_below = [&least](Vec price, Vec probe, Vec yes, Vec no) {
      least.note(price - probe);
      return if_negative(price - probe, yes, no);
    };

    for (const Plan* plan = plans; plan < plans + problem_.plan_count; ++plan) {
      const Vec worth = worth_at_end(*plan);
      for (int k = place(plan->begin); k < place(plan->commit); ++k) {
        probes[k] = prices_[k] + nudge * slack(prices_[k]);
        targets[k] =
            storage.cyclic ? broadcast(storage.e_init) : if_below(worth, probes[k], e_min, e_max);
      }
    }

    const Vec growth = broadcast(1 / storage.kept);
    const Vec charging = growth * (-storage.stored * storage.charge_limit);
    const Vec discharging = growth * (storage.drawn * storage.discharge_limit);
    const Plan* earliest = plans + problem_.plan_count - 1;  // of those that see step j
    for (int j = kSides * (span_ - 1); j > 0; j -= kSides) {
      while (earliest > plans && place(earliest[-1].end) > j) --earliest;
      const Vec buy = prices_[j], sell = prices_[j + kSides - 1];
      const int begin = place(earliest->begin), end = j < place(length_) ? j : place(length_);
#pragma GCC unroll 2
      for (int k = begin; k < end; ++k) {
        Vec change;
        if constexpr (kLossless) {
          change = if_below(buy, probes[k], charging, discharging);
        } else {
          change = if_below(sell, probes[k], Vec{}, discharging) +
                   if_below(buy, probes[k], charging, Vec{});
        }
        targets[k] = clamp(targets[k] * growth + change, e_min, e_max);
      }
    }
    return least;
  }

  Vec worth_at_end(Plan plan) const {
    if (!problem_.credit) return Vec{};
    const Vec credit = load(problem_.credit + (plan.end - 1) * kLanes + first_lane_);
    return credit * problem_.weight[plan.end - 1 - first_];
  }

  void follow_targets(Vec* power) const {
    const StepStorage& storage = problem_.storage;
    const Vec most_in = broadcast(storage.stored * storage.charge_limit);
    const Vec most_out = broadcast(storage.drawn * storage.discharge_limit);
    const double kept = storage.kept, per_stored = 1 / storage.stored,
                 per_drawn = 1 / storage.drawn;
    Vec energy = broadcast(storage.e_init);
    for (int t = 0; t < length_ - first_; ++t) {
      const Vec held = energy * kept;
      if constexpr (kLossless) {
        energy = clamp(targets_[t], held - most_out, held + most_in);
        power[t] = (energy - held) * per_stored;
      } else {
        // A negative enough price pays for burning energy: charge and discharge then overlap.
        const Mask burns = less(prices_[2 * t] + slack(prices_[2 * t]), prices_[2 * t + 1]);
        const Vec in = clamp(targets_[2 * t] - held + only_if(burns, most_out), Vec{}, most_in);
        const Vec out =
            clamp(held - targets_[2 * t + 1] + only_if(burns, most_in), Vec{}, most_out);
        energy = held + in - out;
        power[t] = in * per_stored - out * per_drawn;
      }
    }
  }

  const LaneProblem& problem_;
  const int first_lane_, first_, span_, length_;
  Vec *const prices_, *const probes_, *const targets_, *const power_, *const other_power_;
};

}  // namespace

unsigned solve_lanes(const LaneProblem& problem, double* scratch, double* power) {
  unsigned ambiguous = 0;
  for (int lane = 0; lane < problem.lanes; lane += kWidth) {
    ambiguous |= problem.storage.lossless ? Lanes<true>(problem, lane, scratch).solve(power)
                                          : Lanes<false>(problem, lane, scratch).solve(power);
  }
  return ambiguous;
}

}  // namespace flexid::dispatch::FLEXID_ISA
