#include "dispatch/days.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>

#include "dispatch/validate.hpp"

namespace flexid {

using dispatch::kLanes;
using dispatch::require;

Dispatcher::Days::Days(const PriceDays& days, const Mechanism& mechanism, Beside beside)
    : mechanism(mechanism), step_hours(days.step_hours), width(days.width), lead(days.lead) {
  dispatch::validate(days, mechanism);
  dated = beside == Beside::calendar && days.weekdays;
  const double* rows = beside == Beside::calendar ? days.clock : days.temperature;
  group(days, beside == Beside::nothing ? nullptr : rows);
  if (beside == Beside::calendar && days.clock) measure_clocks();
  if (mechanism.kind == Mechanism::Kind::rolling) average_credits();
}

std::shared_ptr<const Dispatcher::Days> Dispatcher::Days::if_given(const PriceDays& days,
                                                                   Beside beside) {
  const bool given =
      beside == Beside::calendar ? days.clock || days.weekdays : days.temperature != nullptr;
  return given ? std::make_shared<Days>(days, Mechanism{}, beside) : nullptr;
}

void Dispatcher::Days::group(const PriceDays& days, const double* beside) {
  const std::size_t count = days.lengths.size();
  std::vector<std::size_t> first_step(count), order(count);
  for (std::size_t day = 0; day < count; ++day) {
    first_step[day] = steps;
    steps += days.lengths[day];
    longest = std::max(longest, days.lengths[day]);
  }

  const auto weekday = [&](std::size_t day, int place) {
    if (place != 1 && days.adjacent_weekdays) return days.adjacent_weekdays[2 * day + place / 2];
    return (days.weekdays[day] + place + 6) % 7;
  };
  const auto compare = [&](std::size_t a, std::size_t b) {
    int order = days.lengths[a] - days.lengths[b];
    for (int place = 0; dated && order == 0 && place < 3; ++place) {
      order = weekday(a, place) - weekday(b, place);
    }
    for (const double* rows : {days.prices, beside}) {
      if (order != 0 || !rows) break;
      order = std::memcmp(rows + a * width, rows + b * width, width * sizeof(double));
    }
    return order;
  };
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [&](auto a, auto b) { return compare(a, b) < 0; });
  std::vector<std::size_t> first_twin(count);
  for (std::size_t i = 0; i < count; ++i) {
    const bool repeats = i > 0 && compare(order[i - 1], order[i]) == 0;
    first_twin[order[i]] = repeats ? first_twin[order[i - 1]] : order[i];
  }
  // Back to the calendar's order, so that results are written to memory in sequence.
  std::sort(order.begin(), order.end(), [&](auto a, auto b) {
    if (days.lengths[a] != days.lengths[b]) return days.lengths[a] < days.lengths[b];
    return first_twin[a] != first_twin[b] ? first_twin[a] < first_twin[b] : a < b;
  });

  // Puts a row in the last block's next lane. The first row fills them all, in case no more come.
  const auto fill_lanes = [&](const double* row, std::vector<double>& laid_out) {
    const int lane = blocks.back().lanes;
    if (lane == 0) laid_out.resize(blocks.size() * width * kLanes);
    double* block = &laid_out[(blocks.size() - 1) * width * kLanes];
    for (int t = 0; lane == 0 && t < width; ++t) std::fill_n(block + t * kLanes, kLanes, row[t]);
    for (int t = 0; lane > 0 && t < width; ++t) block[t * kLanes + lane] = row[t];
  };
  // A part-filled block for each length of day.
  prices_.reserve((count + 3 * kLanes) * width);
  outputs.reserve(count);
  for (const std::size_t day : order) {
    if (first_twin[day] == day) {
      if (blocks.empty() || blocks.back().lanes == kLanes ||
          blocks.back().length != days.lengths[day]) {
        blocks.push_back({days.lengths[day], 0, outputs.size(), outputs.size()});
      }
      Block& block = blocks.back();
      fill_lanes(days.prices + day * width, prices_);
      if (beside) fill_lanes(beside + day * width, beside_);
      for (int place = 0; dated && place < 3; ++place) {
        std::fill_n(block.weekdays[place] + block.lanes, block.lanes ? 1 : kLanes,
                    weekday(day, place));
      }
      ++block.lanes;
    }
    outputs.push_back({blocks.back().lanes - 1, day, first_step[day]});
    ++blocks.back().end_output;
  }
}

void Dispatcher::Days::measure_clocks() {
  for (std::size_t index = 0; index < blocks.size(); ++index) {
    Block& block = blocks[index];
    for (int t = -lead; t < width - lead; ++t) {
      for (int lane = 0; lane < block.lanes; ++lane) {
        const double ahead = beside(index)[t * kLanes + lane] - t * step_hours;
        block.least_ahead = std::min(block.least_ahead, ahead);
        block.most_ahead = std::max(block.most_ahead, ahead);
      }
    }
  }
}

void Dispatcher::Days::average_credits() {
  const int ahead = mechanism.horizon - mechanism.window;
  credits_.resize(prices_.size());
  for (std::size_t block = 0; block < blocks.size(); ++block) {
    for (int t = -lead; t + ahead < width - lead; ++t) {
      double sum[kLanes] = {}, size[kLanes] = {};
      for (int later = t + 1; later <= t + ahead; ++later) {
        for (int lane = 0; lane < kLanes; ++lane) {
          sum[lane] += prices(block)[later * kLanes + lane];
          size[lane] += std::abs(prices(block)[later * kLanes + lane]);
        }
      }
      double* credit = &credits_[offset(block)] + t * kLanes;
      for (int lane = 0; lane < kLanes; ++lane) {
        const bool cancels = std::abs(sum[lane]) <= dispatch::kTieTolerance * size[lane];
        credit[lane] = cancels ? 0 : sum[lane] / ahead;
      }
    }
  }
}

void Dispatcher::Days::list_plans(int length, int overlap,
                                  std::vector<dispatch::Plan>& plans) const {
  plans.clear();
  if (mechanism.kind != Mechanism::Kind::rolling) {
    plans.push_back({-overlap, length, length + overlap});
    return;
  }
  for (int begin = -overlap; begin < length; begin += mechanism.commit) {
    plans.push_back({begin, std::min(begin + mechanism.commit, length), begin + mechanism.window});
  }
}

int Dispatcher::Days::overlap_steps(double overlap_hours) const {
  const double overlap = std::round(overlap_hours / step_hours);
  require(std::abs(overlap - overlap_hours / step_hours) < 5e-3,
          "overlap_hours is not a whole number of steps", overlap_hours);
  const bool looks_back_only = mechanism.kind == Mechanism::Kind::rolling;
  require(overlap <= lead && (looks_back_only || lead + longest + overlap <= width),
          "overlap_hours reaches beyond the prices given", overlap_hours);
  return static_cast<int>(overlap);
}

}  // namespace flexid
