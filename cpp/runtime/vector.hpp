// The widest vector of doubles that this translation unit is compiled for.
//
// Only for files given to flexid_vector_sources. They must not instantiate standard-library
// templates: the linker keeps one copy of each, and it could be the AVX-512 one.
#pragma once

#include <cstdint>

#if defined(__SSE2__)
#include <immintrin.h>
#endif

namespace flexid::FLEXID_ISA {

#if defined(__AVX512F__)
constexpr int kWidth = 8;
#elif defined(__AVX2__)
constexpr int kWidth = 4;
#else
constexpr int kWidth = 2;
#endif

using Vec = double __attribute__((vector_size(8 * kWidth)));
using IntVec = std::int64_t __attribute__((vector_size(8 * kWidth)));
using UintVec = std::uint64_t __attribute__((vector_size(8 * kWidth)));

inline Vec broadcast(double value) { return value - Vec{}; }

inline Vec load(const double* source) {
  Vec value;
  __builtin_memcpy(&value, source, sizeof value);
  return value;
}

inline void store(double* target, Vec value) { __builtin_memcpy(target, &value, sizeof value); }

// Without -ffast-math, GCC turns a vector `a < b ? a : b` into a compare and a blend.
#if defined(__AVX512F__)
inline Vec min(Vec a, Vec b) { return _mm512_maskz_min_pd(0xff, a, b); }
inline Vec max(Vec a, Vec b) { return _mm512_maskz_max_pd(0xff, a, b); }
#elif defined(__AVX2__)
inline Vec min(Vec a, Vec b) { return _mm256_min_pd(a, b); }
inline Vec max(Vec a, Vec b) { return _mm256_max_pd(a, b); }
#elif defined(__SSE2__)
inline Vec min(Vec a, Vec b) { return _mm_min_pd(a, b); }
inline Vec max(Vec a, Vec b) { return _mm_max_pd(a, b); }
#else
inline Vec min(Vec a, Vec b) { return a < b ? a : b; }
inline Vec max(Vec a, Vec b) { return a > b ? a : b; }
#endif

inline Vec clamp(Vec value, Vec low, Vec high) { return min(max(value, low), high); }

}  // namespace flexid::FLEXID_ISA
