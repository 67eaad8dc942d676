#pragma once

#include <cstddef>
#include <functional>

#include "flexid/runtime.hpp"

namespace flexid {

// Calls task(index, worker) once for each index below `count`; worker < max(execution.threads, 1)
// names a scratch area. Index 0 is the calling thread's. The first exception, from a task or from
// the poll, stops the rest and is rethrown.
//
// A call from within a task shares the outermost call's threads: it gets those that have run out
// of work, so that uneven tasks leave no core idle. It throws once an outer call has failed, which
// ends long tasks promptly. Calls that are merely concurrent have threads of their own.
void parallel_for(std::size_t count, const Execution& execution,
                  const std::function<void(std::size_t, int)>& task);

}  // namespace flexid
