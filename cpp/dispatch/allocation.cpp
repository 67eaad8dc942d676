#include "dispatch/allocation.hpp"

#include "dispatch/plan.hpp"
#include "runtime/mask.hpp"

namespace flexid::dispatch::FLEXID_ISA {
namespace {

using namespace flexid::FLEXID_ISA;

constexpr int kVectors = kTrials / kWidth;

// Limits hold to this share of the sums and flows involved.
constexpr double kRounding = 1e-14;

// Each split leaves a fraction of the lots, so a run this deep is going round on rounding errors.
constexpr int kMostDepth = 100;

// Up to so many lots, trying every lot's price is quicker than another split.
constexpr int kFewLots = 32;

constexpr double kInfinity = __builtin_inf();

// Keeps a division finite, and gives a price of zero some slack.
constexpr double kTiny = 1e-200;

inline double lesser(double a, double b) { return a < b ? a : b; }
inline double greater(double a, double b) { return a > b ? a : b; }
inline double within(double value, double low, double high) {
  return lesser(greater(value, low), high);
}

// Above every price that is tied with this one.
inline double just_above(double price) {
  return price + (__builtin_fabs(price) * kTieTolerance + kTiny);
}

struct Run {
  const Lot* lots;
  int count;
  double start, end;
};

// Where a run's value lies.
struct Bracket {
  double low, high;
};

// Batcher's network, as comparisons of prices would defeat branch prediction.
inline void sort(Trials& trials) {
  static constexpr int kPairs[][2] = {{0, 1}, {2, 3}, {4, 5}, {6, 7}, {0, 2}, {1, 3}, {4, 6},
                                      {5, 7}, {1, 2}, {5, 6}, {0, 4}, {1, 5}, {2, 6}, {3, 7},
                                      {2, 4}, {3, 5}, {1, 2}, {3, 4}, {5, 6}};
  static_assert(kTrials == 8);
#pragma GCC unroll 19
  for (const auto& [i, j] : kPairs) {
    const double a = trials.values[i], b = trials.values[j];
    trials.values[i] = lesser(a, b), trials.values[j] = greater(b, a);
  }
}

// The two ways in which a lot's flow follows the value. Throughout a bracket, a cheap lot takes
// its most and a dear one its least. Any other is open, and `trim` cuts it down to the bracket.
struct ByPrice {
  static Vec flow(const Lot& lot, Vec value) {
    return select(less(broadcast(lot.price), value), broadcast(lot.flow[1]),
                  broadcast(lot.flow[0]));
  }
  static bool cheap(const Lot& lot, Bracket bracket) { return lot.price < bracket.low; }
  static bool dear(const Lot& lot, Bracket bracket) { return lot.price >= bracket.high; }
  static void trim(Lot&, Bracket) {}
};

struct ByRamp {
  static double slope(const Lot& lot) {
    return (lot.flow[1] - lot.flow[0]) / (lot.to - lot.from + kTiny);
  }
  static Vec flow(const Lot& lot, Vec value) {
    return clamp(lot.flow[0] + (value - lot.from) * slope(lot), broadcast(lot.flow[0]),
                 broadcast(lot.flow[1]));
  }
  static bool cheap(const Lot& lot, Bracket bracket) { return lot.to <= bracket.low; }
  static bool dear(const Lot& lot, Bracket bracket) { return lot.from >= bracket.high; }
  static void trim(Lot& lot, Bracket bracket) {
    const double from = greater(lot.from, bracket.low), to = lesser(lot.to, bracket.high);
    const double least = lot.flow[0] + (from - lot.from) * slope(lot),
                 most = lot.flow[1] - (lot.to - to) * slope(lot);
    lot.from = from, lot.to = to;
    lot.flow[0] = least, lot.flow[1] = greater(least, most);
  }
};

class Allocator {
 public:
  Allocator(const Allocation& problem, const AllocationMemory& memory)
      : problem_(problem), open_(memory.open + 1), asked_(memory.asked), flows_(memory.flows) {}

  bool solve() {
    const Run all{problem_.lots, problem_.count, problem_.start, problem_.end};
    Trials trials = sample_prices(all);
    split<ByPrice>(all, trials, 0);
    return settled_;
  }

 private:
  static Trials sample_prices(Run run) {
    Trials trials;
    for (int i = 0; i < kTrials; ++i) {
      trials.values[i] = just_above(run.lots[i * run.count / kTrials].price);
    }
    return trials;
  }

  void settle(ByPrice, Run run, int depth) {
    double cheapest = kInfinity, dearest = -kInfinity;
    for (const Lot* lot = run.lots; lot < run.lots + run.count; ++lot) {
      cheapest = lesser(cheapest, lot->price), dearest = greater(dearest, lot->price);
    }
    if (dearest < just_above(cheapest)) return settle(ByRamp{}, run, depth);
    if (run.count <= kFewLots && follow_targets(run)) return;
    Trials trials = sample_prices(run);
    trials.values[0] = just_above(cheapest);  // which decides some lot, whatever the others do
    split<ByPrice>(run, trials, depth);
  }

  // Each lot goes as far as it can towards the sum that its own price asks for after it. That
  // leaves a tie undecided, so it gives up at one.
  bool follow_targets(Run run) const {
    double sum = run.start;
    for (int own; run.count > 0; run.lots += own, run.count -= own) {
      own = run.count < kTrials ? run.count : kTrials;
      Trials trials;
      for (int i = 0; i < kTrials; ++i) trials.values[i] = i < own ? run.lots[i].price : kInfinity;
      if (count_ties(run, trials) > own) return false;
      walk_back<ByPrice>(run, trials);
      for (int i = 0; i < own; ++i) {
        const Lot& lot = run.lots[i];
        const double target =
            i + 1 == run.count ? run.end : within(asked_[i + 1].values[i], lot.floor, lot.ceiling);
        sum += flows_[lot.index] = within(target - sum, lot.flow[0], lot.flow[1]);
      }
    }
    return true;
  }

  // The pairs of a lot and a trial whose prices are tied.
  static int count_ties(Run run, const Trials& trials) {
    Vec ties{};
    for (int i = 0; i < kTrials; i += kWidth) {
      const Vec value = load(trials.values + i), slack = magnitude(value) * kTieTolerance + kTiny;
      for (const Lot* lot = run.lots; lot < run.lots + run.count; ++lot) {
        ties += only_if(less(magnitude(value - lot->price), slack), broadcast(1));
      }
    }
    double total = 0;
    for (int lane = 0; lane < kWidth; ++lane) total += ties[lane];
    return static_cast<int>(total);
  }

  void settle(ByRamp, Run run, int depth) {
    const Lot* const end = run.lots + run.count;
    double low = kInfinity, high = -kInfinity;
    for (const Lot* lot = run.lots; lot < end; ++lot) {
      low = lesser(low, lot->from), high = greater(high, lot->to);
    }
    // The trials are the ends of ramps, taken evenly from those that lie inside.
    int corners = 0;
    for (const Lot* lot = run.lots; lot < end; ++lot)
      corners += (lot->from > low) + (lot->to < high);
    Trials trials;
    if (corners > 0) {
      double taken[kTrials + 1];
      const int stride = (corners + kTrials - 1) / kTrials;
      int count = 0, seen = 0;
      const auto note = [&](double corner, bool inside) {
        taken[count] = corner;
        seen += inside;
        const bool due = seen > count * stride;
        count += due;
      };
      for (const Lot* lot = run.lots; lot < end; ++lot) {
        note(lot->from, lot->from > low);
        note(lot->to, lot->to < high);
      }
      for (int i = 0; i < kTrials; ++i) trials.values[i] = taken[i * count / kTrials];
    } else {
      const double share = balancing_share(run);
      if (take_share(run, share)) return;
      for (int i = 0; i < kTrials; ++i) {
        trials.values[i] = low + (high - low) * (i == 0 ? share : i / double{kTrials});
      }
    }
    split<ByRamp>(run, trials, depth);
  }

  // For ramps that all span the same values: the share of the way up that ends the run right.
  static double balancing_share(Run run) {
    double least = 0, more = 0;
    for (const Lot* lot = run.lots; lot < run.lots + run.count; ++lot) {
      least += lot->flow[0], more += lot->flow[1] - lot->flow[0];
    }
    return within((run.end - run.start - least) / (more + kTiny), 0, 1);
  }

  // Says whether the limits hold.
  bool take_share(Run run, double share) {
    double sum = run.start, excess = 0, size = __builtin_fabs(sum), breach = 0;
    for (const Lot* lot = run.lots; lot < run.lots + run.count; ++lot) {
      const double flow = lot->flow[0] + share * (lot->flow[1] - lot->flow[0]);
      flows_[lot->index] = flow;
      sum += flow;
      size += __builtin_fabs(lot->flow[0]) + __builtin_fabs(lot->flow[1]);
      excess = greater(excess, breach);  // The last lot's limits give way to the run's end.
      breach = greater(sum - lot->ceiling, lot->floor - sum);
    }
    return excess <= kRounding * size + slack_;
  }

  // Notes the sum that each trial asks for before each lot. A higher trial asks for less.
  template <typename Rule>
  void walk_back(Run run, const Trials& trials) const {
    Vec values[kVectors], targets[kVectors];
    for (int i = 0; i < kVectors; ++i) {
      values[i] = load(trials.values + i * kWidth), targets[i] = broadcast(run.end);
    }
    Trials* __restrict asked = asked_ + run.count;
    for (const Lot* __restrict lot = run.lots + run.count - 1;; --lot) {
      --asked;
      for (int i = 0; i < kVectors; ++i) targets[i] -= Rule::flow(*lot, values[i]);
      for (int i = 0; i < kVectors; ++i) store(asked->values + i * kWidth, targets[i]);
      if (lot == run.lots) break;
      const Vec floor = broadcast(lot[-1].floor), ceiling = broadcast(lot[-1].ceiling);
      for (Vec& target : targets) target = clamp(target, floor, ceiling);
    }
  }

  // How many trials ask for more than `sum` before a lot, or with kOrEqual for no less.
  template <bool kOrEqual>
  int asking_more(int lot, double sum) const {
    unsigned trials = 0;
    for (int i = 0; i < kTrials; i += kWidth) {
      const Vec asked = load(asked_[lot].values + i);
      trials |= bits(kOrEqual ? at_most(broadcast(sum), asked) : less(broadcast(sum), asked)) << i;
    }
    return __builtin_ctz(~trials);
  }

  // The value rises past a trial only where the sum is at its ceiling, and falls only at its floor.
  template <typename Rule>
  void split(Run run, Trials& trials, int depth) {
    if (depth == kMostDepth) settled_ = false;
    if (!settled_) return;
    sort(trials);
    walk_back<Rule>(run, trials);
    double start = run.start;
    int below = asking_more<false>(0, start);  // how many trials lie below the value
    for (int first = 0; first < run.count && run.lots[first].index < problem_.end_wanted;) {
      const bool has_low = below > 0, has_high = below < kTrials;
      const Bracket bracket{has_low ? trials.values[below - 1] : -kInfinity,
                            has_high ? trials.values[below] : kInfinity};
      double end = run.end;
      int next = first + 1;
      for (; next < run.count; ++next) {
        const Lot& before = run.lots[next - 1];
        if (has_low && asked_[next].values[below - 1] < before.floor) {
          below = asking_more<true>(next, end = before.floor);
          break;
        }
        if (has_high && asked_[next].values[below] > before.ceiling) {
          below = asking_more<false>(next, end = before.ceiling);
          break;
        }
      }
      if (run.lots[next - 1].index >= problem_.first_wanted) {
        const Run open = narrow<Rule>({run.lots + first, next - first, start, end}, bracket);
        if (open.count == 1) {
          flows_[open_->index] = within(open.end - open.start, open_->flow[0], open_->flow[1]);
        } else if (open.count > 1) {
          settle(Rule{}, open, depth + 1);
        }
      }
      first = next, start = end;
    }
  }

  // Writes the flows that the bracket decides, and folds them into the limits of the open lots.
  // Those go to the front of the memory, over lots that are done with.
  template <typename Rule>
  Run narrow(Run run, Bracket bracket) const {
    Lot* last = open_ - 1;
    double decided = 0, floor = -kInfinity, ceiling = kInfinity;
    for (const Lot* lot = run.lots; lot < run.lots + run.count; ++lot) {
      const int cheap = Rule::cheap(*lot, bracket), dear = Rule::dear(*lot, bracket);
      if (cheap + dear == 0) {
        last->floor = floor, last->ceiling = ceiling;
        floor = -kInfinity, ceiling = kInfinity;
        Rule::trim(*++last = *lot, bracket);
      } else {
        decided += flows_[lot->index] = lot->flow[cheap];
      }
      floor = greater(floor, lot->floor - decided);
      ceiling = lesser(ceiling, lot->ceiling - decided);
    }
    last->floor = floor, last->ceiling = ceiling;
    return {open_, static_cast<int>(last + 1 - open_), run.start, run.end - decided};
  }

  const Allocation& problem_;
  Lot* const open_;
  Trials* const asked_;
  double* const flows_;
  const double slack_ = kRounding * (__builtin_fabs(problem_.start) + __builtin_fabs(problem_.end));
  bool settled_ = true;
};

}  // namespace

bool allocate(const Allocation& problem, const AllocationMemory& memory) {
  return Allocator(problem, memory).solve();
}

}  // namespace flexid::dispatch::FLEXID_ISA
