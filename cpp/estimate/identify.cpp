#include "flexid/identify.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "dispatch/validate.hpp"
#include "estimate/local_search.hpp"
#include "estimate/settings.hpp"
#include "estimate/spaces.hpp"
#include "runtime/parallel.hpp"

namespace flexid {
namespace {

using namespace estimate;
using namespace estimate::settings;
using dispatch::require;

// The readings, and the group of steps that shares a level of the baseline with each.
struct Readings {
  const double* power;
  std::vector<int> group;
  Vector mass;  // the number of readings in each group

  Readings(const PriceDays& days, const double* power, bool profile) : power(power) {
    for (const int length : days.lengths) {
      mass.resize(std::max<size_t>(mass.size(), profile ? length : 1));
      for (int t = 0; t < length; ++t) {
        require(!std::isinf(power[group.size()]), "power must be finite or NaN", kInfinity);
        mass[profile * t] += has(group.size());
        group.push_back(profile * t);
      }
    }
  }

  bool has(size_t step) const { return !std::isnan(power[step]); }

  Vector group_means(const double* values) const {
    Vector means(mass.size());
    for (size_t step = 0; step < group.size(); ++step) {
      if (has(step)) means[group[step]] += values[step] / mass[group[step]];
    }
    return means;
  }
};

// Of rows that are laid out as the prices, the days' own steps, end to end.
Vector own_steps(const PriceDays& days, const double* rows) {
  Vector values;
  for (size_t day = 0; day < days.lengths.size(); ++day) {
    const double* first = rows + day * days.width + days.lead;
    values.insert(values.end(), first, first + days.lengths[day]);
  }
  return values;
}

PriceDays some_of(const PriceDays& days, size_t first, size_t count) {
  const auto from_first = [first](auto* rows, size_t width) {
    return rows ? rows + first * width : nullptr;
  };
  const auto lengths = days.lengths.begin() + first;
  return {from_first(days.prices, days.width),
          {lengths, lengths + std::min(count, days.lengths.size() - first)},
          days.width,
          days.lead,
          days.step_hours,
          from_first(days.clock, days.width),
          from_first(days.temperature, days.width),
          from_first(days.weekdays, 1),
          from_first(days.adjacent_weekdays, 2)};
}

// The fewest hours that a row holds before or after its day: by `clock`, or if null as they pass.
double margin_hours(const PriceDays& days, const double* clock) {
  double least = kInfinity;
  for (size_t day = 0; day < days.lengths.size(); ++day) {
    const auto at = [&](int t) {
      return clock ? clock[day * days.width + t] : t * days.step_hours;
    };
    const int last = days.lead + days.lengths[day] - 1;
    least = std::min({least, at(days.lead) - at(0), at(days.width - 1) - at(last)});
  }
  // Steps such as ten minutes add up to whole hours only but for rounding.
  return std::round(least * 3600) / 3600;
}

Objective objective_of(const PriceDays& days, const Mechanism& mechanism,
                       const Readings& readings) {
  const Vector levels = readings.group_means(readings.power);
  const size_t per_block = std::max<size_t>(kBlockSteps / days.lengths[0], 1);
  Objective objective{{}, mechanism, 0, 1e-200, {}};
  size_t step = 0;
  for (size_t first = 0; first < days.lengths.size(); first += per_block) {
    const Dispatcher dispatcher(some_of(days, first, per_block), mechanism);
    Vector target, gain;
    Block::Basis basis{levels.size(), {}, {}, {}};
    for (const size_t end = step + dispatcher.steps(); step < end; ++step) {
      const int group = readings.group[step];
      const bool read = readings.has(step);
      target.push_back(read ? readings.power[step] - levels[group] : 0);
      gain.push_back(read);
      basis.group.push_back(group);
      basis.level.push_back(read ? 1 / std::sqrt(readings.mass[group]) : 0);
      objective.readings += read;
      // Taking out the level leaves its rounding behind, which is all there is of a flat meter.
      objective.negligible += kRelativeRounding * (std::pow(target.back(), 2) +
                                                   kRelativeRounding * std::pow(levels[group], 2));
    }
    Responder responder{{{"", {dispatcher}}}, {}};
    objective.blocks.push_back(std::make_shared<Block>(responder, target, gain, basis));
  }
  return objective;
}

// The spaces of the kinds that the options allow, and how many components each may hold.
struct Spaces {
  std::vector<std::unique_ptr<ComponentSpace>> owned;
  SearchSpace search;

  Spaces(const PriceDays& days, const Vector& power, const LoadOptions& options) {
    for (const auto count :
         {options.storages, options.adjustables, options.deferrables, options.thermals}) {
      require(count.value_or(0) >= 0, "a number of components must be 0 or more",
              count.value_or(0));
    }
    const Scales scales =
        scales_of(own_steps(days, days.prices), power, days.lengths, days.step_hours);
    add(storage_space(scales, {}, options.losses, false, 0), options.storages, kMostStorages);
    add(adjustable_space(scales, {}, true, {}), options.adjustables, kMostLoadsOfAKind);
    if (options.deferrables != 0) {
      const double margin = margin_hours(days, days.clock);
      require(margin >= 24,
              "deferrable loads need 24 hours of prices before and after each day; hours given",
              margin);
      add(deferrable_space(scales, {}, false, days.weekdays != nullptr), options.deferrables,
          kMostLoadsOfAKind);
    }
    if (options.thermals != 0) {
      if (!days.temperature)
        throw std::invalid_argument("thermal loads need the days' temperature, which is null");
      const double margin = margin_hours(days, nullptr);
      require(margin >= Thermal{}.overlap_hours,
              "thermal loads need 12 hours of prices before and after each day; hours given",
              margin);
      const Weather weather = weather_of(own_steps(days, days.temperature), power, days.lengths);
      Limits limits;
      if (!options.thermals)
        limits["gain"] = {weather.cooling ? -kInfinity : 0, weather.heating ? kInfinity : 0};
      add(thermal_space(scales, limits, weather.outdoor), options.thermals, kMostLoadsOfAKind);
    }
  }

  void add(std::unique_ptr<ComponentSpace> space, std::optional<int> count, int most) {
    search.quotas.push_back({{space.get()}, count.value_or(most), count.has_value()});
    owned.push_back(std::move(space));
  }
};

ScoredFleet search(const ForwardSelection& selection, const IdentifyOptions& options,
                   const Execution& execution) {
  std::vector<ScoredFleet> population(kPopulation);
  std::vector<Random> streams;
  for (size_t i = 0; i < kPopulation; ++i) streams.emplace_back(options.seed * kPopulation + i);
  parallel_for(kPopulation, execution,
               [&](size_t i, int) { population[i] = begun(selection, {}, streams[i]); });
  for (int round = 0; round < options.rounds; ++round) {
    const std::vector<ScoredFleet> last = population;
    parallel_for(kPopulation, execution, [&](size_t i, int) {
      population[i] = refine(selection, last, i, round, streams[i]);
    });
    if (execution.poll) execution.poll();
  }
  parallel_for(kPopulation, execution, [&](size_t i, int) {
    population[i] = merged(selection, std::move(population[i]), streams[i]);
  });
  return *std::min_element(population.begin(), population.end(), [&](const auto& a, const auto& b) {
    return selection.cost(a) < selection.cost(b);
  });
}

template <typename Struct>
std::vector<Struct> of_kind(const Fleet& fleet, const char* kind) {
  std::vector<Struct> structs;
  for (const auto& [space, row] : fleet) {
    if (space->kind == kind)
      structs.push_back(as_structs<Struct>(space->engine_row(row).data(), 1)[0]);
  }
  return structs;
}

}  // namespace

IdentifiedLoads identify_loads(const PriceDays& days, const double* power,
                               const LoadOptions& options, const Execution& execution) {
  dispatch::validate(days, options.mechanism);
  require(days.lengths.size() >= 2, "a fit needs 2 days or more", days.lengths.size());
  require(power != nullptr, "power is null", 0);
  require(options.rounds >= 1, "rounds must be 1 or more", options.rounds);
  const Readings readings(days, power, options.baseline == IdentifyOptions::Baseline::profile);
  const Objective objective = objective_of(days, options.mechanism, readings);
  require(objective.readings > 0, "power has no readings", 0);

  const Spaces spaces(days, {power, power + readings.group.size()}, options);
  const ScoredFleet best =
      search({objective, objective, spaces.search, kPenaltyWithoutHoldout, 1}, options, execution);

  IdentifiedLoads found;
  found.storages = of_kind<Storage>(best.fleet, "storages");
  found.adjustables = of_kind<Adjustable>(best.fleet, "adjustables");
  found.deferrables = of_kind<Deferrable>(best.fleet, "deferrables");
  found.thermals = of_kind<Thermal>(best.fleet, "thermals");
  found.baseline = readings.group_means(power);
  const Vector shift = readings.group_means(objective.raw_residual(best.fleet).data());
  for (size_t group = 0; group < shift.size(); ++group) found.baseline[group] += shift[group];
  found.rmse = std::sqrt(best.loss / objective.readings);
  return found;
}

Identified identify(const PriceDays& days, const double* power, const IdentifyOptions& options,
                    const Execution& execution) {
  return identify_loads(days, power, LoadOptions{options}, execution);
}

}  // namespace flexid
