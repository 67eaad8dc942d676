#pragma once

#include <atomic>
#include <memory>

namespace flexid::dispatch {

// Keeps one solver from call to call, as fresh memory for a long plan costs as much as solving it.
// Any thread may take it, and one that finds it gone gets a new one.
template <typename Solver>
class Spare {
 public:
  struct GiveBack {
    Spare* spare;
    void operator()(Solver* solver) const { delete spare->kept_.exchange(solver); }
  };
  using Loan = std::unique_ptr<Solver, GiveBack>;

  ~Spare() { delete kept_.load(); }

  Loan take() {
    Solver* const kept = kept_.exchange(nullptr);
    return {kept ? kept : new Solver, {this}};
  }

 private:
  std::atomic<Solver*> kept_{nullptr};
};

}  // namespace flexid::dispatch
