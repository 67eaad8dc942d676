// The little that the C++ tests need: checks that survive NDEBUG, run on every instruction set.
#pragma once

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <initializer_list>

#include "flexid/runtime.hpp"

#define CHECK(condition)                                                           \
  do {                                                                             \
    if (!(condition)) {                                                            \
      std::fprintf(stderr, "%s:%d: failed: %s\n", __FILE__, __LINE__, #condition); \
      std::exit(1);                                                                \
    }                                                                              \
  } while (false)

#define CHECK_NEAR(a, b, tolerance) CHECK(std::abs((a) - (b)) <= (tolerance))

template <typename Exception, typename Action>
bool throws(Action action) {
  try {
    action();
  } catch (const Exception&) {
    return true;
  }
  return false;
}

template <typename Test>
void on_every_isa(Test test) {
  for (const flexid::Isa isa : {flexid::Isa::portable, flexid::Isa::avx2, flexid::Isa::avx512}) {
    if (!flexid::supported(isa)) continue;
    flexid::use_isa(isa);
    test();
  }
}
