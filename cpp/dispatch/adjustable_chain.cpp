#include "dispatch/adjustable_chain.hpp"

#include <algorithm>
#include <cmath>

namespace flexid::dispatch {

void AdjustableChain::solve(const Adjustable& load, double step_hours,
                            const std::vector<Plan>& plans, const double* price, double* power) {
  load_ = load;
  down_ = std::min(load.ramp_down * step_hours, load.p_max - load.p_min);
  up_ = std::min(load.ramp_up * step_hours, load.p_max - load.p_min);
  wanted_.resize(plans.back().end);
  for (const Plan plan : plans) {
    if (!choose_freely(plan, price)) sweep_back(plan, price);
    for (int t = plan.begin; t < plan.commit; ++t) {
      power[t] =
          t == 0 ? wanted_[t] : std::clamp(wanted_[t], power[t - 1] - down_, power[t - 1] + up_);
    }
  }
}

// Gives each step its own optimum, and says whether the ramps allow that. If they do, each also
// minimises the remaining cost, which is convex: from any earlier power, the nearest is then best.
bool AdjustableChain::choose_freely(Plan plan, const double* price) {
  bool allowed = true;
  for (int t = plan.begin; t < plan.end; ++t) {
    const double now = price[t * kLanes];
    const double best = load_.inner_cost > 0 ? load_.p_expected - now / (2 * load_.inner_cost)
                        : now > 0            ? load_.p_min
                        : now < 0            ? load_.p_max
                                             : 0;
    wanted_[t] = std::clamp(best, load_.p_min, load_.p_max);
    const double change = t == plan.begin ? 0 : wanted_[t] - wanted_[t - 1];
    allowed &= -down_ <= change && change <= up_;
  }
  return allowed;
}

void AdjustableChain::sweep_back(Plan plan, const double* price) {
  line_.assign({{load_.p_min, 0, 0}, {load_.p_max, 0, 0}});
  for (int t = plan.end - 1; t >= plan.begin; --t) {
    const double now = price[t * kLanes];
    // Prices such as 0.3, -0.1 and -0.2 must sum to a tie.
    const double rounding = load_.inner_cost > 0 ? 0 : kTieTolerance * std::abs(now);
    for (Vertex& vertex : line_) {
      vertex.slope += now + 2 * load_.inner_cost * (vertex.power - load_.p_expected);
      if (std::abs(vertex.slope) < rounding) vertex.slope = 0;
      vertex.tie += vertex.power;
    }
    wanted_[t] = widen_around_minimum();
    clip();
  }
}

// From a power within one ramp of the minimum, the next step reaches it, so the slope there is 0.
double AdjustableChain::widen_around_minimum() {
  const auto rising = std::find_if(line_.begin(), line_.end(), [](const Vertex& vertex) {
    return vertex.slope > 0 || (vertex.slope == 0 && vertex.tie >= 0);
  });
  double minimum = rising == line_.begin() ? load_.p_min : load_.p_max;
  if (rising != line_.begin() && rising != line_.end()) {
    const Vertex &low = rising[-1], &high = *rising;
    const double share = low.slope != high.slope ? low.slope / (low.slope - high.slope)
                                                 : low.tie / (low.tie - high.tie);
    minimum = std::min(low.power + share * (high.power - low.power), high.power);
  }
  widened_.clear();
  for (auto vertex = line_.begin(); vertex != rising; ++vertex) {
    widened_.push_back({vertex->power - up_, vertex->slope, vertex->tie});
  }
  widened_.push_back({minimum - up_, 0, 0});
  widened_.push_back({minimum + down_, 0, 0});
  for (auto vertex = rising; vertex != line_.end(); ++vertex) {
    widened_.push_back({vertex->power + down_, vertex->slope, vertex->tie});
  }
  return minimum;
}

// Cuts the widened line back to the power limits, which it always spans.
void AdjustableChain::clip() {
  const auto between = [](const Vertex& low, const Vertex& high, double power) -> Vertex {
    const double share = (power - low.power) / (high.power - low.power);
    return {power, low.slope + share * (high.slope - low.slope),
            low.tie + share * (high.tie - low.tie)};
  };
  auto vertex = widened_.begin();
  while (vertex->power <= load_.p_min) ++vertex;
  line_.assign(1, between(vertex[-1], *vertex, load_.p_min));
  while (vertex->power < load_.p_max) line_.push_back(*vertex++);
  line_.push_back(between(vertex[-1], *vertex, load_.p_max));
}

}  // namespace flexid::dispatch
