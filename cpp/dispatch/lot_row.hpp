// Builds a row of lots, and solves it with the kernel of allocation.hpp.
#pragma once

#include <cmath>
#include <cstddef>
#include <memory>
#include <vector>

#include "dispatch/allocation.hpp"

namespace flexid::dispatch {

class LotRow {
 public:
  void clear(int expected) {
    lots_.clear();
    lots_.reserve(expected);
  }

  void add(double price, double least, double most, double from, double to) {
    const int index = size();
    lots_.emplace_back() = {price, {least, most}, from, to, -HUGE_VAL, HUGE_VAL, index};
  }

  // Limits the sum of the lots so far.
  void limit(double floor, double ceiling) { back().floor = floor, back().ceiling = ceiling; }

  int size() const { return static_cast<int>(lots_.size()); }
  Lot& operator[](int lot) { return lots_[lot]; }
  Lot& back() { return lots_.back(); }

  // The arguments are those of an Allocation. Says whether it was solved.
  bool allocate(double start, double end, int first_wanted, int end_wanted) {
    if (room_ <= lots_.size()) {
      room_ = lots_.capacity() + 1;
      open_.reset(new Lot[room_]);
      asked_.reset(new Trials[room_]);
      flows_.reset(new double[room_]);
    }
    return FLEXID_SELECT(allocate)({lots_.data(), size(), start, end, first_wanted, end_wanted},
                                   {open_.get(), asked_.get(), flows_.get()});
  }

  const double* flows() const { return flows_.get(); }

  // How far the flow is on the way from its least to its most.
  double share(int lot) const {
    const auto [least, most] = lots_[lot].flow;
    return most > least ? (flows_[lot] - least) / (most - least) : 0;
  }

 private:
  std::vector<Lot> lots_;
  std::size_t room_ = 0;
  std::unique_ptr<Trials[]> asked_;
  std::unique_ptr<Lot[]> open_;  // left uninitialised: a long plan touches little of it
  std::unique_ptr<double[]> flows_;
};

}  // namespace flexid::dispatch
