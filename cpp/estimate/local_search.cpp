#include "estimate/local_search.hpp"

#include <algorithm>

#include "estimate/levenberg_marquardt.hpp"
#include "estimate/settings.hpp"
#include "estimate/sizing.hpp"

namespace flexid::estimate {
namespace {

using namespace settings;

// Round `index` for a small fleet that keeps its number of components.
ScoredFleet reshaped(const ForwardSelection& selection, Fleet fleet, int index, Random& random) {
  StepOptions options;
  options.width = index % 2 == 0 ? kWideSlope : kExactSlope;
  Fleet swapped = selection.swap(std::move(fleet), random).fleet;
  return levenberg_marquardt(selection.objective, std::move(swapped), 1, options);
}

// Half of the time all its components move. Otherwise one is replaced.
ScoredFleet shaken(const ForwardSelection& selection, Fleet fleet, Random& random) {
  if (random.uniform() < 0.5) {
    for (auto& [space, row] : fleet) row = space->perturbed(row, kFinestInShake, random);
  } else {
    if (!fleet.empty()) fleet.erase(fleet.begin() + random.below(fleet.size()));
    fleet = selection.grow(std::move(fleet), random).fleet;
  }
  return selection.completed(std::move(fleet), random);
}

}  // namespace

ScoredFleet coarse_step(const Objective& objective, Fleet fleet) {
  // Hundreds of slopes would fit the noise, were they not well damped.
  return levenberg_marquardt(objective, std::move(fleet), 1, {kFleetSlope, false, {1e-2, 0.3}});
}

ScoredFleet regrow(const ForwardSelection& selection, Fleet fleet, int index, Random& random) {
  ScoredFleet grown = selection.grow(std::move(fleet), random);
  if ((index + 1) % kRoundsPerJointStep != 0) return grown;
  return coarse_step(selection.objective, std::move(grown.fleet));
}

ScoredFleet descend(const ForwardSelection& selection, ScoredFleet scored, int index,
                    Random& random) {
  const bool large = scored.fleet.size() > kSmallFleet;
  if (large || (selection.space.has_optional() && index % kRoundsPerGrowth == 1)) {
    ScoredFleet grown = large ? regrow(selection, scored.fleet, index, random)
                              : selection.grow(scored.fleet, random);
    grown = selection.completed(std::move(grown.fleet), random);
    if (selection.cost(grown) < selection.cost(scored)) scored = std::move(grown);
  }
  if (large || scored.fleet.empty() || scored.loss <= selection.objective.negligible) return scored;
  return reshaped(selection, std::move(scored.fleet), index, random);
}

ScoredFleet begun(const ForwardSelection& selection, Fleet start, Random& random) {
  ScoredFleet first =
      start.empty() ? selection.grow({}, random) : selection.eliminate(std::move(start));
  return selection.completed(std::move(first.fleet), random);
}

ScoredFleet refine(const ForwardSelection& selection, const std::vector<ScoredFleet>& population,
                   size_t place, int index, Random& random) {
  ScoredFleet member = population.at(place);
  if (index > 0 && index % kGeneration == 0) {
    std::vector<ScoredFleet> ranked = population;
    std::stable_sort(ranked.begin(), ranked.end(), [&](const auto& a, const auto& b) {
      return selection.cost(a) < selection.cost(b);
    });
    const size_t kept = (ranked.size() + 1) / 2;
    member = std::move(ranked[place % kept]);
    if (place >= kept) member = shaken(selection, std::move(member.fleet), random);
  }
  return descend(selection, std::move(member), index, random);
}

ScoredFleet merged(const ForwardSelection& selection, ScoredFleet scored, Random& random) {
  while (scored.fleet.size() > 1 && scored.fleet.size() <= kSmallFleet) {
    ScoredFleet fewer{{}, kInfinity};
    for (size_t i = 0; i < scored.fleet.size(); ++i) {
      if (selection.space.is_required(scored.fleet[i])) continue;
      Fleet rest = scored.fleet;
      rest.erase(rest.begin() + i);
      ScoredFleet sized = resize(selection.objective, std::move(rest));
      if (sized.loss < fewer.loss) fewer = std::move(sized);
    }
    if (fewer.fleet.empty()) break;
    for (int index = 0; selection.cost(fewer) >= selection.cost(scored); ++index) {
      if (index == kRoundsToMerge) return scored;
      fewer = reshaped(selection, std::move(fewer.fleet), index, random);
    }
    scored = std::move(fewer);
  }
  return scored;
}

}  // namespace flexid::estimate
