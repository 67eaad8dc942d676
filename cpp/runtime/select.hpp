// Reaches the copies that flexid_vector_sources compiles, one per instruction set.
#pragma once

#include "flexid/runtime.hpp"

// clang-format off
#define FLEXID_DECLARE_PER_ISA(...)  \
  namespace portable { __VA_ARGS__ } \
  namespace avx2 { __VA_ARGS__ }     \
  namespace avx512 { __VA_ARGS__ }
// clang-format on

#ifdef FLEXID_X86
#define FLEXID_SELECT(name)                                       \
  (::flexid::active_isa() == ::flexid::Isa::avx512 ? avx512::name \
   : ::flexid::active_isa() == ::flexid::Isa::avx2 ? avx2::name   \
                                                   : portable::name)
#else
#define FLEXID_SELECT(name) (portable::name)
#endif
