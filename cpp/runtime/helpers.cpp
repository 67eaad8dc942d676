#include "runtime/helpers.hpp"

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <thread>
#include <utility>

#ifndef _WIN32
#include <pthread.h>
#endif

namespace flexid {
namespace {

// Waking a sleeping thread takes tens of microseconds, which is what a small call takes in all.
constexpr auto kSpin = std::chrono::microseconds(100);
// Longer than the gaps between the calls of a fit, and too short for a host to notice the threads.
constexpr auto kIdleLife = std::chrono::milliseconds(100);

class Helper;

// The helpers that no call has borrowed, as a linked stack. Never destroyed, since a thread of the
// host may still be in a call while the process exits.
struct Pool {
  std::mutex mutex;
  Helper* idle = nullptr;
};

std::atomic<Pool*> current_pool{nullptr};

// A helper belongs to whoever took it from the pool, which may be the helper itself.
class Helper {
 public:
  explicit Helper(Pool& pool) : pool_(pool), thread_([this] { serve(); }) {}

  void offer(const std::function<void(int)>& work, int worker) {
    work_ = &work;
    worker_ = worker;
    announce(State::offered);
  }

  void withdraw_or_wait(const std::function<void()>& meanwhile) {
    if (change(State::offered, State::idle)) return;
    while (!await([this] { return state_ == State::idle; })) meanwhile();
  }

  void dismiss() {
    announce(State::dismissed);
    thread_.join();
    delete this;
  }

  Helper* next = nullptr;

 private:
  enum class State { idle, offered, working, dismissed };

  void serve() {
    while (state_ != State::dismissed) {
      if (change(State::offered, State::working)) {
        (*work_)(worker_);
        announce(State::idle);
      }
      const unsigned seen = announcements_;
      // Even a withdrawn offer shows that calls are coming, and so renews the spin.
      if (!await([&] { return state_ != State::idle || announcements_ != seen; }) && leave_pool()) {
        thread_.detach();
        delete this;
        return;
      }
    }
  }

  bool leave_pool() {
    const std::lock_guard<std::mutex> lock(pool_.mutex);
    Helper** link = &pool_.idle;
    while (*link && *link != this) link = &(*link)->next;
    if (!*link) return false;
    *link = next;
    return true;
  }

  bool change(State from, State to) { return state_.compare_exchange_strong(from, to); }

  void announce(State state) {
    {
      const std::lock_guard<std::mutex> lock(mutex_);
      state_ = state;
      ++announcements_;
    }
    changed_.notify_all();
  }

  // Gives up after kIdleLife. The spin yields, in case there are more threads than cores.
  template <typename Condition>
  bool await(Condition holds) {
    const auto start = std::chrono::steady_clock::now();
    while (std::chrono::steady_clock::now() - start < kSpin) {
      if (holds()) return true;
      std::this_thread::yield();
    }
    std::unique_lock<std::mutex> lock(mutex_);
    return changed_.wait_for(lock, kIdleLife, holds);
  }

  Pool& pool_;
  std::atomic<State> state_{State::idle};
  std::atomic<unsigned> announcements_{0};
  const std::function<void(int)>* work_ = nullptr;
  int worker_ = 0;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::thread thread_;  // last, since it starts at once
};

Helper* take_idle(Pool& pool) {
  const std::lock_guard<std::mutex> lock(pool.mutex);
  return pool.idle ? std::exchange(pool.idle, pool.idle->next) : nullptr;
}

// Windows has no fork, and joining a thread while a library unloads would deadlock there.
#ifndef _WIN32
void dismiss_idle() {
  Pool* pool = current_pool;
  if (!pool) return;
  while (Helper* helper = take_idle(*pool)) helper->dismiss();
}

// A forked child has none of the threads, and perhaps a locked pool, so it starts a new one. No
// helper may be left either when this code is unloaded.
const struct ProcessHooks {
  ProcessHooks() {
    pthread_atfork(dismiss_idle, nullptr, [] { current_pool = nullptr; });
  }
  ~ProcessHooks() { dismiss_idle(); }
} hooks;
#endif

Pool& the_pool() {
  Pool* pool = current_pool;
  if (pool) return *pool;
  Pool* const fresh = new Pool;
  if (current_pool.compare_exchange_strong(pool, fresh)) return *fresh;
  delete fresh;
  return *pool;
}

}  // namespace

void work_with_helpers(int helpers, const std::function<void(int)>& work,
                       const std::function<void()>& meanwhile) {
  Pool& pool = the_pool();
  Helper* borrowed = nullptr;
  try {
    for (int worker = 1; worker <= helpers; ++worker) {
      Helper* helper = take_idle(pool);
      if (!helper) helper = new Helper(pool);
      helper->next = std::exchange(borrowed, helper);
      helper->offer(work, worker);
    }
  } catch (const std::exception&) {
    // Out of threads or memory: those that did start share the work.
  }
  work(0);
  while (borrowed) {
    Helper* const helper = std::exchange(borrowed, borrowed->next);
    helper->withdraw_or_wait(meanwhile);
    const std::lock_guard<std::mutex> lock(pool.mutex);
    helper->next = std::exchange(pool.idle, helper);
  }
}

}  // namespace flexid
