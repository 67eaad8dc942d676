// The continuous ranked probability score (Gneiting and Raftery, 2007).
#pragma once

#include "estimate/kernels.hpp"

namespace flexid::estimate {

// E|X - y| - E|X - X'|/2 for draws X and X' of a reading y, as a mean over the `steps` readings.
// A draw is not paired with itself, so that the score does not depend on the number of draws.
double crps(const double* readings, const RowSpan<double>& draws, std::size_t steps);

}  // namespace flexid::estimate
