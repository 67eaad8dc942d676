#include "runtime/parallel.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <exception>
#include <mutex>
#include <stdexcept>
#include <utility>

#include "runtime/helpers.hpp"

namespace flexid {
namespace {

using Clock = std::chrono::steady_clock;
using Task = std::function<void(std::size_t, int)>;

constexpr auto kPollInterval = std::chrono::milliseconds(100);

class Loop;
// The innermost loop whose task this thread is running.
thread_local Loop* enclosing = nullptr;

class Loop {
 public:
  Loop(std::size_t count, const Execution& execution, const Task& task)
      : count_(count),
        execution_(execution),
        task_(task),
        outer_(enclosing),
        budget_(execution.threads - 1),
        spare_(outer_ && outer_->spare_ ? outer_->spare_
               : budget_ > 0            ? &budget_
                                        : nullptr) {}

  void run() {
    int helpers = 0;
    while (next_ < count_ && (helpers = borrow()) == 0) step(0, next_++);
    if (helpers > 0) share_with(helpers);
    if (failure_) std::rethrow_exception(failure_);
  }

 private:
  // Takes as many of the spare threads as the tasks that are left can use.
  int borrow() {
    if (!spare_ || execution_.threads < 2) return 0;
    const int wanted =
        static_cast<int>(std::min<std::size_t>(execution_.threads, count_ - next_)) - 1;
    int spare = *spare_;
    // Busy threads ask before each task, and must not take the cache line from one another.
    while (spare > 0 && !spare_->compare_exchange_weak(spare, spare - std::min(spare, wanted))) {
    }
    return std::min(spare, wanted);
  }

  void share_with(int helpers) {
    std::atomic<int> working{0}, returned{0};
    const std::size_t callers = next_++;
    const auto work = [&](int worker) {
      ++working;
      if (worker == 0) step(worker, callers);
      for (std::size_t index = next_++; index < count_; index = next_++) step(worker, index);
      // The last to finish hands its place to the caller, which has been waiting without one.
      if (--working > 0) ++returned, ++*spare_;
    };
    work_with_helpers(helpers, std::cref(work), [this] { guarded([this] { poll(); }); });
    *spare_ += helpers - returned;
  }

  void step(int worker, std::size_t index) {
    guarded([&] {
      for (const Loop* loop = outer_; loop; loop = loop->outer_) {
        if (loop->failed_) throw std::runtime_error("other work of the same call has failed");
      }
      task_(index, worker);
      if (worker == 0) poll();
    });
  }

  void poll() {
    if (!execution_.poll || Clock::now() - polled_ < kPollInterval) return;
    execution_.poll();
    polled_ = Clock::now();
  }

  template <typename Work>
  void guarded(Work work) {
    Loop* const before = std::exchange(enclosing, this);
    try {
      work();
    } catch (...) {
      next_ = count_;
      const std::lock_guard<std::mutex> lock(mutex_);
      if (!failure_) failure_ = std::current_exception();
      failed_ = true;
    }
    enclosing = before;
  }

  const std::size_t count_;
  const Execution& execution_;
  const Task& task_;
  const Loop* const outer_;
  // The threads that are not at work. Only the outermost loop that may use several counts them.
  std::atomic<int> budget_;
  std::atomic<int>* const spare_;
  std::atomic<std::size_t> next_{0};
  std::atomic<bool> failed_{false};
  std::exception_ptr failure_;
  std::mutex mutex_;
  Clock::time_point polled_ = execution_.poll ? Clock::now() : Clock::time_point{};
};

}  // namespace

void parallel_for(std::size_t count, const Execution& execution, const Task& task) {
  Loop(count, execution, task).run();
}

}  // namespace flexid
