#include "dispatch/storage_lanes.hpp"

#include "runtime/vector.hpp"

namespace flexid::dispatch::FLEXID_ISA {
namespace {

using namespace flexid::FLEXID_ISA;

// Prices are compared as integers of the same order, in which kTieTolerance is a fixed distance.
constexpr std::int64_t kTieDistance = 1 << 16;

inline IntVec rank(Vec price) {
  const IntVec bits = reinterpret_cast<IntVec>(price);
  return bits < 0 ? bits ^ INT64_MAX : bits;
}

inline bool any(IntVec flags) {
  std::int64_t found = 0;
  for (int lane = 0; lane < kWidth; ++lane) found |= flags[lane];
  return found != 0;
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
        ranks_(reinterpret_cast<IntVec*>(scratch)),
        probes_(ranks_ + kSides * span_),
        targets_(reinterpret_cast<Vec*>(probes_ + kSides * span_)),
        power_(targets_ + kSides * span_),
        other_power_(power_ + span_) {}

  unsigned solve(double* power) {
    rank_prices();
    const IntVec tied = run(-kTieDistance, power_);
    const int length = problem_.plans[problem_.plan_count - 1].commit;
    for (int lane = 0; lane < kWidth; ++lane) {
      double* day = power + (first_lane_ + lane) * length;
      for (int t = 0; t < length; ++t) day[t] = power_[t - first_][lane];
    }
    return any(tied) ? ambiguous_lanes(length) : 0;
  }

 private:
  static constexpr int kSides = kLossless ? 1 : 2;

  void rank_prices() {
    const StepStorage& storage = problem_.storage;
    const double buy = 1 / storage.efficiency;
    for (int t = 0; t < span_; ++t) {
      const Vec price = load(problem_.price + (first_ + t) * kLanes + first_lane_);
      ranks_[kSides * t] = rank(price * (problem_.weight[t] * buy));
      if constexpr (!kLossless) {
        ranks_[2 * t + 1] =
            rank((price - storage.linear_cost) * (problem_.weight[t] * storage.efficiency));
      }
    }
  }

  // Favouring earlier steps keeps the storage as full as any optimum does, and favouring later
  // ones as empty. Where the two agree, the tie made no difference.
  unsigned ambiguous_lanes(int length) {
    run(kTieDistance, other_power_);
    Vec gap{};
    for (int t = 0; t < length - first_; ++t) {
      gap = max(gap, max(power_[t] - other_power_[t], other_power_[t] - power_[t]));
    }
    const StepStorage& storage = problem_.storage;
    const double rounding = 1e-13 * (storage.charge_limit + storage.discharge_limit);
    unsigned lanes = 0;
    for (int lane = 0; lane < kWidth; ++lane) lanes |= (gap[lane] > rounding) << lane;
    return lanes << first_lane_;
  }

  // Solves every plan with each step's own price moved by `nudge`. Flags the lanes that met a tie.
  IntVec run(std::int64_t nudge, Vec* power) {
    UintVec closest = ~UintVec{};
    Vec energy = broadcast(problem_.storage.e_init);
    for (int index = 0; index < problem_.plan_count; ++index) {
      const Plan plan = problem_.plans[index];
      closest = find_targets(plan, nudge, closest);
      energy = follow_targets(plan, energy, power);
    }
    return closest <= 2 * kTieDistance;
  }

  UintVec find_targets(Plan plan, std::int64_t nudge, UintVec closest) {
    const StepStorage& storage = problem_.storage;
    const int begin = kSides * (plan.begin - first_), commit = kSides * (plan.commit - first_);
    const int last = plan.end - 1 - first_;
    const Vec e_min = broadcast(storage.e_min), e_max = broadcast(storage.e_max);
    IntVec* __restrict probes = probes_;
    Vec* __restrict targets = targets_;

    // As an unsigned number, a distance below the probe is huge, so one minimum finds any tie.
    const auto is_below = [&closest](IntVec rank, IntVec probe) {
      const UintVec distance = reinterpret_cast<UintVec>(rank) - reinterpret_cast<UintVec>(probe);
      closest = distance < closest ? distance : closest;
      return rank < probe;
    };

    const double* credit = problem_.credit;
    const IntVec worth =
        credit ? rank(load(credit + (plan.end - 1) * kLanes + first_lane_) * problem_.weight[last])
               : IntVec{};
    for (int k = begin; k < commit; ++k) {
      probes[k] = ranks_[k] + nudge;
      targets[k] = storage.cyclic               ? broadcast(storage.e_init)
                   : is_below(worth, probes[k]) ? e_min
                                                : e_max;
    }

    const Vec growth = broadcast(1 / storage.kept);
    const Vec charging = growth * (-storage.stored * storage.charge_limit);
    const Vec discharging = growth * (storage.drawn * storage.discharge_limit);
    for (int j = kSides * last; j > begin; j -= kSides) {
      const IntVec buy = ranks_[j], sell = ranks_[j + kSides - 1];
      const int end = j < commit ? j : commit;
      for (int k = begin; k < end; ++k) {
        Vec change;
        if constexpr (kLossless) {
          change = is_below(buy, probes[k]) ? charging : discharging;
        } else {
          change = is_below(sell, probes[k]) ? Vec{} : discharging;
          change = is_below(buy, probes[k]) ? change + charging : change;
        }
        targets[k] = clamp(targets[k] * growth + change, e_min, e_max);
      }
    }
    return closest;
  }

  Vec follow_targets(Plan plan, Vec energy, Vec* power) const {
    const StepStorage& storage = problem_.storage;
    const Vec most_in = broadcast(storage.stored * storage.charge_limit);
    const Vec most_out = broadcast(storage.drawn * storage.discharge_limit);
    const double kept = storage.kept, per_stored = 1 / storage.stored,
                 per_drawn = 1 / storage.drawn;
    for (int t = plan.begin - first_; t < plan.commit - first_; ++t) {
      const Vec held = energy * kept;
      if constexpr (kLossless) {
        energy = clamp(targets_[t], held - most_out, held + most_in);
        power[t] = (energy - held) * per_stored;
      } else {
        // A negative enough price pays for burning energy: charge and discharge then overlap.
        const IntVec burns = ranks_[2 * t + 1] > ranks_[2 * t] + kTieDistance;
        const Vec in = clamp(targets_[2 * t] - held + (burns ? most_out : Vec{}), Vec{}, most_in);
        const Vec out =
            clamp(held - targets_[2 * t + 1] + (burns ? most_in : Vec{}), Vec{}, most_out);
        energy = held + in - out;
        power[t] = in * per_stored - out * per_drawn;
      }
    }
    return energy;
  }

  const LaneProblem& problem_;
  const int first_lane_, first_, span_;
  IntVec *const ranks_, *const probes_;
  Vec *const targets_, *const power_, *const other_power_;
};

}  // namespace

unsigned solve_lanes(const LaneProblem& problem, double* scratch, double* power) {
  unsigned ambiguous = 0;
  for (int lane = 0; lane < kLanes; lane += kWidth) {
    ambiguous |= problem.storage.lossless ? Lanes<true>(problem, lane, scratch).solve(power)
                                          : Lanes<false>(problem, lane, scratch).solve(power);
  }
  return ambiguous;
}

}  // namespace flexid::dispatch::FLEXID_ISA
