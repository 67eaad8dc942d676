// The marginal value of stored energy, as sorted segments.
//
// The tie rule is the limit of adding ε·(power)² to the cost. A marginal value then has the form
// price + ε·tie, and is ordered by `price` first. So ties need no second solve and no small number.
#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

namespace flexid::dispatch {

struct Value {
  double price, tie;
};

inline bool operator<(Value a, Value b) {
  return a.price < b.price || (a.price == b.price && a.tie < b.tie);
}

// `length` units of energy whose value rises evenly from `from` to `to`: in price if that differs
// (a quadratic cost), and else in tie.
struct Segment {
  Value from, to;
  double length;

  bool level() const { return from.price == to.price; }

  double share_below(Value value) const {
    if (!(from < value)) return 0;
    if (!(value < to)) return 1;
    return level() ? (value.tie - from.tie) / (to.tie - from.tie)
                   : (value.price - from.price) / (to.price - from.price);
  }

  Value value_at(double share) const {
    const Value value = level() ? Value{from.price, from.tie + share * (to.tie - from.tie)}
                                : Value{from.price + share * (to.price - from.price), 0};
    return std::min(std::max(value, from), to);
  }
};

// Lengths are only ever added or cut, never differenced, so segments of very different scales
// (low retention) do not swamp each other as running sums of slopes would.
class ValueCurve {
 public:
  void clear();

  // Merges `segment` in. A level one first takes the price of any level one that it is tied with.
  void add(Segment& segment);

  // Removes `length` from one end and returns the value at the cut.
  Value cut_cheapest(double length);
  Value cut_dearest(double length);

  double length() const;

  // Multiplies values by `factor` and divides lengths by it.
  void rescale(double factor);

 private:
  void merge(const Segment& segment, std::size_t first);
  std::size_t split(Value value, std::size_t start);

  std::vector<Segment> segments_, merged_;
  std::size_t head_ = 0;  // the segments before it are cut off
};

}  // namespace flexid::dispatch
