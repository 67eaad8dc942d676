// Small things that the scalar side of the Gaussian process shares.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <new>
#include <sstream>
#include <stdexcept>
#include <vector>

#include "gp/kernels.hpp"
#include "runtime/parallel.hpp"

namespace flexid::gp {

template <typename T>
struct CacheAligned {
  using value_type = T;
  static constexpr std::align_val_t kAlignment{64};

  CacheAligned() = default;
  template <typename Other>
  CacheAligned(const CacheAligned<Other>&) {}
  T* allocate(size_t count) { return static_cast<T*>(operator new(count * sizeof(T), kAlignment)); }
  void deallocate(T* memory, size_t) { operator delete(memory, kAlignment); }
  bool operator==(const CacheAligned&) const { return true; }
  bool operator!=(const CacheAligned&) const { return false; }
};

using Buffer = std::vector<double, CacheAligned<double>>;

// Lengthens with zeros, and never shortens.
template <typename Vector>
double* at_least(Vector& buffer, size_t size) {
  if (buffer.size() < size) buffer.resize(size);
  return buffer.data();
}

inline void require(bool condition, const char* name, double value, const char* wanted) {
  if (condition) return;
  std::ostringstream message;
  message << name << " must be " << wanted << ", not " << value;
  throw std::invalid_argument(message.str());
}

// The limits leave room to square a coordinate that was divided by a length scale.
inline void require_finite(const double* values, size_t count, const char* name) {
  for (size_t i = 0; i < count; ++i) {
    require(std::abs(values[i]) <= 1e100, name, values[i], "finite and within 1e100 of zero");
  }
}

inline void require_length_scales(const std::vector<double>& length_scales) {
  require(!length_scales.empty(), "the number of dimensions", 0, "1 or more");
  for (const double scale : length_scales) {
    require(scale >= 1e-50 && std::isfinite(scale), "a length scale", scale,
            "finite and at least 1e-50");
  }
}

inline void require_variance(double variance) {
  require(variance > 0 && std::isfinite(variance), "the variance", variance, "positive and finite");
}

inline double inverse_scale(double length_scale) { return std::sqrt(5.0) / length_scale; }

// Where a coordinate of point number `index` lies in a run of tiles.
inline size_t tile_offset(size_t index, size_t axis, size_t dimensions) {
  return (index / kTile * dimensions + axis) * kTile + index % kTile;
}

// How many threads `work` multiply-adds, split into `tasks`, repay starting.
inline int useful_threads(const Execution& execution, double work, size_t tasks) {
  return std::max(1.0, std::min({work / 2e6, 1.0 * tasks, 1.0 * execution.threads}));
}

// parallel_for without the allocations that std::function makes for a large closure.
template <typename Task>
void run_tasks(size_t count, int threads, const Execution& execution, const Task& task) {
  Execution limited{threads, nullptr};
  if (execution.poll) limited.poll = std::cref(execution.poll);
  parallel_for(count, limited, std::cref(task));
}

}  // namespace flexid::gp
