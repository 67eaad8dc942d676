// The register tile of a matrix product.
#pragma once

#include "gp/vector/pack.hpp"

namespace flexid::gp::FLEXID_ISA {

// As many rows as leave registers for one strip and one broadcast.
constexpr int kProductRows = kWidth;

// sums[row][:] += left[row * stride] * strip[:]
template <int Rows>
FLEXID_INLINE void add_outer_product(const double* left, size_t stride, const double* strip,
                                     Vec* sums) {
  Vec right[kStrip];
  FLEXID_EACH(part, kStrip) right[part] = load(strip + part * kWidth);
  FLEXID_EACH(row, Rows) {
    const Vec multiple = broadcast(left[row * stride]);
    FLEXID_EACH(part, kStrip) sums[row * kStrip + part] += multiple * right[part];
  }
}

}  // namespace flexid::gp::FLEXID_ISA
