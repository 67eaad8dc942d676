#pragma once

#include <cstddef>

#include "runtime/select.hpp"

namespace flexid::sizing {

// matrix -= scale · column · columnᵀ, for a square matrix.
FLEXID_DECLARE_PER_ISA(void subtract_outer(double* matrix, const double* column, double scale,
                                           std::size_t size);)

}  // namespace flexid::sizing
