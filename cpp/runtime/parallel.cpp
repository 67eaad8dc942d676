#include "runtime/parallel.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

namespace flexid {

void parallel_for(std::size_t count, const Execution& execution,
                  const std::function<void(std::size_t, int)>& task) {
  using Clock = std::chrono::steady_clock;
  constexpr auto kPollInterval = std::chrono::milliseconds(100);

  std::atomic<std::size_t> next{0};
  std::exception_ptr failure;
  std::mutex failure_mutex;

  const auto work = [&](int worker) {
    auto last_poll = Clock::now();
    try {
      for (std::size_t index = next++; index < count; index = next++) {
        task(index, worker);
        if (worker == 0 && execution.poll && Clock::now() - last_poll > kPollInterval) {
          execution.poll();
          last_poll = Clock::now();
        }
      }
    } catch (...) {
      next = count;
      const std::lock_guard<std::mutex> lock(failure_mutex);
      if (!failure) failure = std::current_exception();
    }
  };

  const std::size_t workers = std::min<std::size_t>(std::max(execution.threads, 1), count);
  std::vector<std::thread> helpers;
  try {
    for (std::size_t worker = 1; worker < workers; ++worker) helpers.emplace_back(work, worker);
  } catch (const std::system_error&) {
    // Out of threads: those that did start share the work.
  }
  work(0);
  for (std::thread& helper : helpers) helper.join();
  if (failure) std::rethrow_exception(failure);
}

}  // namespace flexid
