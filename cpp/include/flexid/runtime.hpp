// How kernels run: on which instruction set, on how many threads, and how they are stopped.
#pragma once

#include <functional>

namespace flexid {

enum class Isa { portable, avx2, avx512 };

bool supported(Isa isa);

// The widest supported set, unless use_isa chose another.
Isa active_isa();

// Applies to the whole process. Throws std::invalid_argument if the processor lacks `isa`.
void use_isa(Isa isa);

struct Execution {
  // An upper limit. Results never depend on it.
  int threads = 1;
  // If set, called on the calling thread a few times a second. Throw from it to abandon the work.
  std::function<void()> poll;
};

}  // namespace flexid
