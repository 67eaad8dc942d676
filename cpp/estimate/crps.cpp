#include "estimate/crps.hpp"

#include <algorithm>

namespace flexid::estimate {

double crps(const double* readings, const RowSpan<double>& draws, std::size_t steps) {
  const auto distance = FLEXID_SELECT(distance);
  double misses = 0, spread = 0;
  for (std::size_t i = 0; i < draws.count; ++i) {
    const double* draw = draws.values + i * draws.stride;
    misses += distance(draw, readings, steps);
    for (std::size_t j = 0; j < i; ++j) {
      spread += distance(draw, draws.values + j * draws.stride, steps);
    }
  }
  const auto count = static_cast<double>(draws.count);
  return (misses - spread / std::max(count - 1, 1.0)) / (count * static_cast<double>(steps));
}

}  // namespace flexid::estimate
