#ifndef _WIN32
#include <sys/wait.h>
#include <unistd.h>
#endif

#include <atomic>
#include <chrono>
#include <stdexcept>
#include <thread>
#include <vector>

#include "check.hpp"
#include "runtime/parallel.hpp"

using flexid::parallel_for;

namespace {

// Counts the threads that have run a task and not yet ended.
std::atomic<int> living{0};
struct Life {
  Life() { ++living; }
  ~Life() { --living; }
};

template <typename Condition>
void wait_until(Condition holds) {
  for (int waited = 0; !holds(); ++waited) {
    CHECK(waited < 60'000);
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
}

// Returns only if that many threads are in a task at once.
void meet(int threads) {
  std::atomic<int> arrived{0};
  parallel_for(threads, {threads, {}}, [&](std::size_t, int worker) {
    if (worker > 0) thread_local Life life;
    ++arrived;
    wait_until([&] { return arrived == threads; });
  });
}

void each_index_runs_once(int threads, std::size_t count) {
  std::vector<int> runs(count);
  std::vector<std::atomic<bool>> busy(threads);
  parallel_for(count, {threads, {}}, [&](std::size_t index, int worker) {
    CHECK(worker < threads && !busy[worker].exchange(true));
    ++runs[index];
    busy[worker] = false;
  });
  CHECK(runs == std::vector<int>(count, 1));
}

void one_thread_means_the_caller() {
  const auto caller = std::this_thread::get_id();
  parallel_for(100, {}, [&](std::size_t, int) { CHECK(std::this_thread::get_id() == caller); });
}

void calls_may_be_concurrent_and_nested() {
  const auto call = [] {
    for (int round = 0; round < 50; ++round) {
      parallel_for(4, {2, {}}, [](std::size_t index, int) { each_index_runs_once(3, 9 * index); });
    }
  };
  std::thread other(call);
  call();
  other.join();
}

void nested_calls_keep_to_the_outermost_budget() {
  std::atomic<int> at_work{0};
  for (int round = 0; round < 20; ++round) {
    parallel_for(4, {3, {}}, [&](std::size_t outer, int) {
      parallel_for(8 * outer, {8, {}}, [&](std::size_t, int) {
        CHECK(++at_work <= 3);
        std::this_thread::sleep_for(std::chrono::microseconds(50));
        --at_work;
      });
    });
  }
}

// Whichever of the two has the long task, the other comes to help with it.
void a_thread_with_no_work_joins_a_nested_call() {
  for (const int long_one : {0, 1}) {
    std::atomic<int> arrived{0};
    std::atomic<bool> helped{false};
    parallel_for(2, {2, {}}, [&](std::size_t, int worker) {
      ++arrived;
      wait_until([&] { return arrived == 2; });
      if (worker != long_one) return;
      parallel_for(60'000, {2, {}}, [&](std::size_t, int inner) {
        if (inner > 0) helped = true;
        if (!helped) std::this_thread::sleep_for(std::chrono::milliseconds(1));
      });
    });
    CHECK(helped);
  }
}

void a_waiting_caller_polls_and_its_failure_ends_nested_calls() {
  std::atomic<bool> begun{false};
  const auto poll = [&] {
    if (begun) throw std::range_error("from the poll");
  };
  CHECK(throws<std::range_error>([&] {
    parallel_for(2, {2, poll}, [&](std::size_t, int worker) {
      if (worker == 0) return wait_until([&] { return begun.load(); });
      begun = true;
      wait_until([] { return parallel_for(1, {}, [](std::size_t, int) {}), false; });
    });
  }));
}

void a_helpers_exception_reaches_the_caller() {
  std::atomic<bool> thrown{false};
  CHECK(throws<std::range_error>([&] {
    parallel_for(2, {2, {}}, [&](std::size_t, int worker) {
      if (worker == 0) return wait_until([&] { return thrown.load(); });
      thrown = true;
      throw std::range_error("from a helper");
    });
  }));
  meet(2);
}

void idle_helpers_end() {
  meet(4);
  wait_until([] { return living == 0; });
  meet(4);
}

#ifndef _WIN32
void a_forked_child_has_helpers_of_its_own() {
  meet(3);
  const pid_t child = fork();
  meet(3);
  if (child == 0) _exit(0);
  int status = -1;
  CHECK(waitpid(child, &status, 0) == child && status == 0);
}
#endif

}  // namespace

int main() {
  one_thread_means_the_caller();
  for (int count = 0; count < 300; ++count) each_index_runs_once(1 + count % 4, count);
  calls_may_be_concurrent_and_nested();
  nested_calls_keep_to_the_outermost_budget();
  a_thread_with_no_work_joins_a_nested_call();
  a_waiting_caller_polls_and_its_failure_ends_nested_calls();
  a_helpers_exception_reaches_the_caller();
  idle_helpers_end();
#ifndef _WIN32
  a_forked_child_has_helpers_of_its_own();
#endif
}
