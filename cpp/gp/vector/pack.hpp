// Several vectors that go through each operation together.
//
// A square root followed by an exponential is a dependency chain of a hundred cycles, longer than
// the processor looks ahead. Interleaving independent chains keeps its arithmetic units busy.
#pragma once

#include "gp/kernels.hpp"
#include "runtime/vector.hpp"

#define FLEXID_INLINE inline __attribute__((always_inline))
// A loop that is unrolled whole, so that arrays indexed by it live in registers.
#define FLEXID_EACH(index, count) \
  _Pragma("GCC unroll 24") for (int index = 0; index < (count); ++index)

namespace flexid::gp::FLEXID_ISA {

using namespace ::flexid::FLEXID_ISA;

// A register tile is some rows by kStrip vectors.
constexpr int kStrip = 3;
constexpr size_t kStripWidth = kStrip * kWidth;

FLEXID_INLINE double sum(Vec value) {
  double lanes[kWidth];
  store(lanes, value);
  FLEXID_EACH(step, kWidth / 4 + 1) {
    const int half = kWidth >> (step + 1);
    FLEXID_EACH(lane, half) lanes[lane] += lanes[lane + half];
  }
  return lanes[0];
}

// Stops the compiler from moving a step of one chain next to the following step of that chain.
FLEXID_INLINE Vec in_order(Vec value) {
#if defined(__SSE2__)
  asm volatile("" : "+v"(value));
#endif
  return value;
}

// One step of `Count` chains: target[i] = expression, which may use i.
#define FLEXID_STEP(target, expression) FLEXID_EACH(i, Count) target[i] = in_order(expression)

}  // namespace flexid::gp::FLEXID_ISA
