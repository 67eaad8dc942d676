#include <atomic>
#include <stdexcept>

#include "flexid/runtime.hpp"

namespace flexid {
namespace {

std::atomic<Isa>& chosen_isa() {
  static std::atomic<Isa> isa{supported(Isa::avx512) ? Isa::avx512
                              : supported(Isa::avx2) ? Isa::avx2
                                                     : Isa::portable};
  return isa;
}

}  // namespace

bool supported(Isa isa) {
#ifdef FLEXID_X86
  if (isa == Isa::avx2) return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  if (isa == Isa::avx512) {
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
           __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw");
  }
#endif
  return isa == Isa::portable;
}

Isa active_isa() { return chosen_isa().load(std::memory_order_relaxed); }

void use_isa(Isa isa) {
  if (!supported(isa)) throw std::invalid_argument("this processor lacks that instruction set");
  chosen_isa().store(isa, std::memory_order_relaxed);
}

}  // namespace flexid
