#include "dispatch/value_curve.hpp"

#include <cmath>
#include <limits>

#include "dispatch/plan.hpp"

namespace flexid::dispatch {
namespace {
constexpr double kInfinity = std::numeric_limits<double>::infinity();
}

void ValueCurve::clear() {
  segments_.clear();
  head_ = 0;
}

void ValueCurve::add(Segment& segment) {
  if (!(segment.length > 0)) return;
  const double slack = kTieTolerance * std::abs(segment.from.price);
  const double lowest = segment.from.price - slack, highest = segment.to.price + slack;

  // A bisection whose steps compile to conditional moves: prices defeat branch prediction.
  std::size_t first = head_;
  for (std::size_t count = segments_.size() - head_; count > 0; count /= 2) {
    first += segments_[first + count / 2].to.price < lowest ? count - count / 2 : 0;
  }
  if (first == segments_.size() || segments_[first].from.price > highest) {
    segments_.insert(segments_.begin() + first, segment);
    return;
  }
  if (segment.level()) {
    for (auto old = segments_.begin() + first; old != segments_.end(); ++old) {
      if (old->from.price > highest) break;
      if (old->level() && old->length > 0) segment.from.price = segment.to.price = old->from.price;
    }
  }
  merge(segment, first);
}

// Returns the index of the first segment at or above `value`, having cut any that spanned it.
std::size_t ValueCurve::split(Value value, std::size_t start) {
  std::size_t index = start;
  while (index < segments_.size() && !(value < segments_[index].to)) ++index;
  if (index == segments_.size() || !(segments_[index].from < value)) return index;
  Segment& upper = segments_[index];
  const Segment lower{upper.from, value, upper.length * upper.share_below(value)};
  upper = {value, upper.to, upper.length - lower.length};
  segments_.insert(segments_.begin() + index, lower);
  return index + 1;
}

void ValueCurve::merge(const Segment& segment, std::size_t first) {
  const std::size_t begin = split(segment.from, first);
  const std::size_t end = split(segment.to, begin);

  merged_.clear();
  Value reached = segment.from;
  double placed = 0;
  const auto advance_to = [&](Value value) {
    const double before = placed;
    reached = value;
    placed = segment.share_below(value);
    return segment.length * (placed - before);
  };
  const auto fill_gap_to = [&](Value value) {
    const Value from = reached;
    if (const double length = advance_to(value); length > 0)
      merged_.push_back({from, value, length});
  };
  for (std::size_t index = begin; index < end; ++index) {
    Segment old = segments_[index];
    fill_gap_to(old.from);
    old.length += advance_to(old.to);
    merged_.push_back(old);
  }
  fill_gap_to(segment.to);

  const std::size_t replaced = end - begin;
  std::copy_n(merged_.begin(), replaced, segments_.begin() + begin);
  segments_.insert(segments_.begin() + end, merged_.begin() + replaced, merged_.end());
}

// Both cuts leave the last segment in place, if empty, so that they never pass each other.
Value ValueCurve::cut_cheapest(double length) {
  if (!(length > 0) || segments_.empty()) return {-kInfinity, 0};
  while (head_ + 1 < segments_.size() && segments_[head_].length <= length) {
    length -= segments_[head_++].length;
  }
  Segment& last = segments_[head_];
  last.from = length < last.length ? last.value_at(length / last.length) : last.to;
  last.length = std::max(last.length - length, 0.0);
  return last.from;
}

Value ValueCurve::cut_dearest(double length) {
  if (!(length > 0) || segments_.empty()) return {kInfinity, 0};
  while (head_ + 1 < segments_.size() && segments_.back().length <= length) {
    length -= segments_.back().length;
    segments_.pop_back();
  }
  Segment& last = segments_.back();
  last.to = length < last.length ? last.value_at(1 - length / last.length) : last.from;
  last.length = std::max(last.length - length, 0.0);
  return last.to;
}

double ValueCurve::length() const {
  double total = 0;
  for (std::size_t index = head_; index < segments_.size(); ++index)
    total += segments_[index].length;
  return total;
}

void ValueCurve::rescale(double factor) {
  for (std::size_t index = head_; index < segments_.size(); ++index) {
    Segment& segment = segments_[index];
    for (Value* value : {&segment.from, &segment.to}) {
      *value = {value->price * factor, value->tie * factor};
    }
    segment.length /= factor;
  }
}

}  // namespace flexid::dispatch
