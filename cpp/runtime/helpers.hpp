// The threads that parallel_for borrows. They outlive a call, so that the next need not start any,
// and end once they have been idle for a tenth of a second, or before the process forks.
#pragma once

#include <functional>

namespace flexid {

// Calls work(0) on this thread and offers work(1) to work(helpers) to other threads. An offer that
// is still open when work(0) returns is withdrawn. While this thread waits for the others, it calls
// `meanwhile` a few times a second. Neither function may throw.
void work_with_helpers(int helpers, const std::function<void(int)>& work,
                       const std::function<void()>& meanwhile);

}  // namespace flexid
