// Prices and metered power in, a fleet out: the search of the Python package, for one mechanism.
// Bad arguments throw std::invalid_argument.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "flexid/dispatch.hpp"

namespace flexid {

struct IdentifyOptions {
  enum class Baseline { constant, profile };

  Mechanism mechanism;
  Baseline baseline = Baseline::constant;
  // Exactly so many, or if empty as many as earn their place.
  std::optional<int> storages, adjustables;
  // Fit efficiency and a discharge cost too.
  bool losses = false;
  int rounds = 40;
  // The same seed gives the same fleet on any number of threads.
  std::uint64_t seed = 0;
};

struct Identified {
  std::vector<Storage> storages;
  std::vector<Adjustable> adjustables;
  // One value, or one for each step of the longest day. It includes the loads' least power.
  std::vector<double> baseline;
  // On the readings given.
  double rmse = 0;
};

// `power` has a value for each step of all days, end to end, and NaN where there is no reading.
Identified identify(const PriceDays& days, const double* power, const IdentifyOptions& options = {},
                    const Execution& execution = {});

struct LoadOptions : IdentifyOptions {
  // Exactly so many, or if set to std::nullopt as many as earn their place. Deferrable loads only
  // charge. They need 24 hours of prices before and after each day, and read the days' `clock` and
  // `weekdays` if those are given. Thermal loads need 12 hours, and the days' `temperature`.
  std::optional<int> deferrables = 0, thermals = 0;
};

struct IdentifiedLoads : Identified {
  std::vector<Deferrable> deferrables;
  std::vector<Thermal> thermals;
};

// The same search, over all four kinds of component.
IdentifiedLoads identify_loads(const PriceDays& days, const double* power,
                               const LoadOptions& options, const Execution& execution = {});

}  // namespace flexid
