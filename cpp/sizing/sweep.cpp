#include "sizing/sweep.hpp"

namespace flexid::sizing::FLEXID_ISA {

void subtract_outer(double* __restrict matrix, const double* __restrict column, double scale,
                    std::size_t size) {
  for (std::size_t i = 0; i < size; ++i, matrix += size) {
    const double factor = scale * column[i];
    for (std::size_t j = 0; j < size; ++j) matrix[j] -= factor * column[j];
  }
}

}  // namespace flexid::sizing::FLEXID_ISA
