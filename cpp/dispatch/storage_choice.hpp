// Which method solves a storage on a block soonest. All give the same schedule, to rounding.
#pragma once

#include "dispatch/storage_lanes.hpp"

namespace flexid::dispatch {

// Times are in nanoseconds. They were measured on hourly to five-minute prices, and only their
// ratios count.
class StorageChoice {
 public:
  explicit StorageChoice(const LaneProblem& problem)
      : problem_(problem),
        planned_(problem.plans[0].end - problem.plans[0].begin),
        applied_(problem.plans[0].commit - problem.plans[0].begin) {
    const Isa isa = active_isa();
    const int width = isa == Isa::avx512 ? 8 : isa == Isa::avx2 ? 4 : 2;
    vectors_ = (problem.lanes + width - 1) / width;
  }

  // For linear costs: whether the sweep of storage_lanes.hpp beats one allocation for each day.
  bool sweeps() const {
    const bool lossless = problem_.storage.lossless;
    const double comparisons = applied_ * (planned_ - applied_ / 2);
    const double wanted = problem_.plan_count > 1 ? applied_ : problem_.plans[0].commit;
    const double sweep = comparisons * (lossless ? kLosslessComparison : kLossyComparison);
    const double allocation =
        kSetUp + (kPlannedStep * planned_ + kWantedStep * wanted) * (lossless ? 1 : kTwoLots);
    return vectors_ * sweep < problem_.lanes * allocation && !full_of_ties();
  }

  // For a quadratic cost: whether the bisection beats one chain for each day.
  bool bisects() const {
    return vectors_ * kBisectionInChains * (1 + kSetUpSteps / planned_) < problem_.lanes;
  }

 private:
  static constexpr double kLosslessComparison = 0.65, kLossyComparison = 2.5;
  static constexpr double kSetUp = 80, kPlannedStep = 6, kWantedStep = 12, kTwoLots = 1.75;
  static constexpr double kBisectionInChains = 1.4;
  static constexpr double kSetUpSteps = 3;  // what any plan costs the bisection, however short

  // Without leakage a repeated price is a tie, which the sweep would only find and hand on.
  bool full_of_ties() const {
    constexpr int kRepeatsPerDay = 2;
    if (problem_.storage.kept < 1) return false;
    const int length = problem_.plans[problem_.plan_count - 1].commit;
    const double* price = problem_.price;
    int repeats = 0;
    for (int i = kLanes; i < length * kLanes; ++i) repeats += price[i] == price[i - kLanes];
    return repeats >= kRepeatsPerDay * kLanes;
  }

  const LaneProblem& problem_;
  const double planned_, applied_;  // steps of one plan
  int vectors_;
};

}  // namespace flexid::dispatch
