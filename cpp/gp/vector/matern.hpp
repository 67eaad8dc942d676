// Distances and the Matérn 5/2 function on register tiles.
#pragma once

#include "gp/vector/pack.hpp"

namespace flexid::gp::FLEXID_ISA {

constexpr double kLog2 = 0.693147180559945309417;
constexpr double kInverseFactorials[] = {
    1.0,        1.0,         1.0 / 2,      1.0 / 6,       1.0 / 24,       1.0 / 120,      1.0 / 720,
    1.0 / 5040, 1.0 / 40320, 1.0 / 362880, 1.0 / 3628800, 1.0 / 39916800, 1.0 / 479001600};

template <int Count>
FLEXID_INLINE void square_roots(const Vec* squares, Vec* roots) {
#if defined(__AVX512F__)
  // From y ~ 1/sqrt(x), good to 14 bits, and e = 1 - x y^2: sqrt(x) = x y (1 - e)^(-1/2).
  // Three terms of the series give 54 bits at a quarter of vsqrtpd's cost.
  Vec error[Count], series[Count];
  FLEXID_STEP(error, _mm512_maskz_rsqrt14_pd(0xff, squares[i]));
  FLEXID_STEP(roots, squares[i] * error[i]);
  FLEXID_STEP(error, 1.0 - roots[i] * error[i]);
  FLEXID_STEP(series, 0.375 + 0.3125 * error[i]);
  FLEXID_STEP(series, 0.5 + series[i] * error[i]);
  FLEXID_STEP(error, error[i] * roots[i]);
  FLEXID_STEP(roots, roots[i] + series[i] * error[i]);
#else
  // The divider keeps pace with narrow vectors, and works beside the multipliers.
  FLEXID_EACH(i, Count) FLEXID_EACH(lane, kWidth) roots[i][lane] = __builtin_sqrt(squares[i][lane]);
#endif
}

// Multiplies `values` by exp(-s) = 2^q exp(r), for s in [0, 700]. Adding kRounder rounds q to a
// whole number (a sixteenth with AVX-512) and leaves it in the low bits.
template <int Count>
FLEXID_INLINE void decay(const Vec* s, Vec* values) {
  constexpr double kRounder = kWidth == 8 ? 0x1.8p48 : 0x1.8p52;
  constexpr int kDegree = kWidth == 8 ? 6 : 12;
  Vec rounded[Count], rest[Count], series[Count];
  FLEXID_STEP(rounded, kRounder - s[i] * (1 / kLog2));
  FLEXID_EACH(i, Count) {
    const Vec exponent = rounded[i] - kRounder;
    rest[i] = in_order(exponent * -kLog2 - s[i]);
#if defined(__AVX512F__)
    // 2^(j / 16); scalef supplies the whole part of the exponent.
    const Vec low = {1.0,
                     1.0442737824274138,
                     1.0905077326652577,
                     1.1387886347566916,
                     1.189207115002721,
                     1.241857812073484,
                     1.2968395546510096,
                     1.3542555469368927};
    const Vec high = {1.4142135623730951, 1.4768261459394993, 1.5422108254079407,
                      1.6104903319492543, 1.681792830507429,  1.7562521603732995,
                      1.8340080864093424, 1.9152065613971474};
    const Vec fraction = _mm512_permutex2var_pd(low, __m512i(rounded[i]), high);
    values[i] = in_order(values[i] * _mm512_maskz_scalef_pd(0xff, fraction, exponent));
#else
    values[i] = in_order(values[i] * Vec((UintVec(rounded[i]) + 1023) << 52));
#endif
  }
  FLEXID_STEP(series, kInverseFactorials[kDegree - 1] + kInverseFactorials[kDegree] * rest[i]);
  FLEXID_EACH(term, kDegree - 1) {
    FLEXID_STEP(series, kInverseFactorials[kDegree - 2 - term] + series[i] * rest[i]);
  }
  FLEXID_STEP(values, values[i] * series[i]);
}

// The limits keep zero from the reciprocal root, and slow subnormal numbers from later products.
template <int Count>
FLEXID_INLINE void distances(const Vec* squares, Vec* s) {
  Vec limited[Count];
  FLEXID_STEP(limited, clamp(squares[i], broadcast(1e-100), broadcast(200.0 * 200.0)));
  square_roots<Count>(limited, s);
}

// Turns squared distances into covariances.
template <int Count>
FLEXID_INLINE void matern(Vec* values, double variance) {
  Vec s[Count];
  distances<Count>(values, s);
  FLEXID_STEP(values, variance + variance * (1.0 / 3) * s[i]);
  FLEXID_STEP(values, variance + values[i] * s[i]);
  decay<Count>(s, values);
}

template <int Count>
FLEXID_INLINE void matern_with_slopes(const Vec* squares, Vec* correlations, Vec* slopes) {
  Vec s[Count], decays[Count];
  distances<Count>(squares, s);
  FLEXID_EACH(i, Count) decays[i] = broadcast(1);
  decay<Count>(s, decays);
  FLEXID_EACH(i, Count) {
    correlations[i] = (1.0 + s[i] * (1.0 + s[i] * (1.0 / 3))) * decays[i];
    slopes[i] = (1.0 + s[i]) * (1.0 / 3) * decays[i];
  }
}

// Between `Rows` points and one strip of a tile. Differences are exact for points that are close.
template <int Rows>
FLEXID_INLINE void squared_distances(const double* rows, const double* strip, size_t dimensions,
                                     Vec* squares) {
  FLEXID_EACH(i, Rows * kStrip) squares[i] = Vec{};
  for (size_t axis = 0; axis < dimensions; ++axis, strip += kTile) {
    FLEXID_EACH(row, Rows) FLEXID_EACH(part, kStrip) {
      const Vec difference = load(strip + part * kWidth) - rows[row * dimensions + axis];
      squares[row * kStrip + part] += difference * difference;
    }
  }
}

}  // namespace flexid::gp::FLEXID_ISA
