// The inner loop's tuning constants. Effort is set by counts, never by the clock.
#pragma once

#include <cstddef>

namespace flexid::estimate::settings {

// The scales of the data.

// Prices are summed up by the quantiles that cut them into so many parts.
constexpr int kPriceParts = 40;
// The share of the temperatures, at each end, that are too rare to set a search's ranges.
constexpr double kRareWeather = 0.02;
// Degrees. Where the temperature varies by less, a comfort band may still lie this far from it.
constexpr double kLeastOutdoorSpan = 10;
// Standard errors by which the daily power must follow the temperature to rule out a direction.
constexpr double kClearTrend = 2;

// Proposing candidates.

// Real components often sit on a face of their box (no leak, no loss, no ramp limit), so samples
// come from a box this much wider on each side, and are then clipped.
constexpr double kFaceMargin = 0.1;
// Smaller samples would be lost in the rounding of the others.
constexpr double kLeastSampledSize = 0.1;
// A perturbation moves this share of the coordinates: the others keep what is good.
constexpr double kMovedShare = 0.5;
// Once a fleet exists, its neighbours improve it more often than strangers do.
constexpr double kNearShare = 0.75;
// The finest perturbations, in strides. Growth wants new shapes; a swap wants a better copy.
constexpr double kFinestInGrowth = 0.015, kFinestInSwap = 0.002;
// A space's share of the candidates counts its own components in full, and these besides, so
// that a feature or a kind that is not yet in use still gets tried.
constexpr double kShareOfSameKind = 0.2, kShareOfAnyKind = 0.03, kShareOfNone = 0.3;
// A component of the same kind in another space is a parent too, and so gains or sheds a feature.
constexpr double kForeignParent = 0.25;
// At an effort of 1, a move spends this much on each step: about 600 lossless storages.
constexpr double kNanosecondsPerMove = 6000;
// What screening one step of a candidate costs besides its dispatch.
constexpr double kScreeningNanoseconds = 7;

// Forward selection.

// The share of the candidates, and the least number, that go on to exact sizing together.
constexpr double kShortlistShare = 1.0 / 7;
constexpr std::size_t kShortestList = 8;
// Single-precision products cannot resolve a smaller part of a candidate as new.
constexpr double kLeastNovelty = 3e-6;
// Two components may respond alike, or one not at all.
constexpr double kRidge = 1e-10;
// One swap is tried for so many components: the prices of later ones go stale.
constexpr std::size_t kComponentsPerSwap = 4;
// An optional component must be worth this many roundings of the loss.
constexpr double kRoundingsPerComponent = 1e3;

// Levenberg-Marquardt.

// A step that gains less than this share of the loss is the last.
constexpr double kLeastGain = 1e-4;
// Where the response jumps, only a tiny nudge stays on one piece.
constexpr double kNudgeAtJumps = 1e-6;
// With this much damping or more, the rounding of a single-precision Jacobian does not show.
constexpr double kDampingForSingles = 1e-3;

// Local search.

// Up to this size a fleet improves one component at a time; a larger one is regrown.
constexpr std::size_t kSmallFleet = 10;
// A large fleet's Jacobian costs about a round of growth, and gains about as much.
constexpr int kRoundsPerJointStep = 2;
// A small fleet looks for optional components on one round in so many.
constexpr int kRoundsPerGrowth = 4;
// Slopes span this many strides: wide ones see past small kinks, of which a large fleet has many,
// and exact ones finish the job.
constexpr double kWideSlope = 3e-2, kFleetSlope = 0.12, kExactSlope = 1e-5;
// The rounds in which a shaken fleet can catch up, before the worse half is replaced again.
constexpr int kGeneration = 8;
// A shake moves components by this many strides or more, as less would stay in the same valley.
constexpr double kFinestInShake = 0.5;
// The rounds in which a fleet may make up for a lost piece. Only the last try takes them all.
constexpr int kRoundsToMerge = 2 * kGeneration;

// A battery behind a connection.

// Errors below this share of the range count by their square, and larger ones by their size.
constexpr double kSmallError = 0.02;
// The weight of a reading at which the battery holds the meter still, and so hides the baseline.
constexpr double kHiddenWeight = 0.1;
// A jump of the baseline costs as much as this many readings that are off by as much. That carries
// it through the hours in which it is always hidden (the total variation of Rudin et al., 1992).
constexpr double kSteadiness = 2;
// Corrections of the baseline that settle it beside a new battery.
constexpr int kSettlingPasses = 4;
// Leaves a level that has no readings where it is.
constexpr double kIdleCellRidge = 1e-12;

// flexid::identify.

// The fleets that search side by side: one alone may end in a poor valley.
constexpr std::size_t kPopulation = 4;
// With no days held out, a component must explain far more than a fit to noise would.
constexpr double kPenaltyWithoutHoldout = 25;
// Beyond these, more components no longer predict the paper's case study better.
constexpr int kMostStorages = 100, kMostLoadsOfAKind = 12;
// Losses that differ by this share of the empty fleet's are equal but for rounding.
constexpr double kRelativeRounding = 1e-12;

// Memory.

// A block's responses to this many components are still in the cache when they are multiplied.
constexpr std::size_t kBatch = 16;
constexpr std::size_t kBlockSteps = 1600;

}  // namespace flexid::estimate::settings
