// The arithmetic that a fit spends its time in, besides dispatch.
#pragma once

#include <cstddef>

#include "runtime/select.hpp"

namespace flexid::estimate {

// Rows are padded with zeros to a multiple of this, so no kernel has a remainder to handle.
constexpr std::size_t kPadding = 16;

template <typename T>
struct RowSpan {
  const T* values;
  std::size_t count, stride;
};

// out[i][j] += scale · a[i]·b[j], over the first `length` entries of each row.
template <typename T>
struct ProductTask {
  RowSpan<T> a, b;
  std::size_t length;
  bool lower_only;  // entries above the diagonal may then be skipped
  double scale;
  double* out;
  std::size_t out_stride;
};

FLEXID_DECLARE_PER_ISA(void add_double_products(const ProductTask<double>& task);
                       void add_single_products(const ProductTask<float>& task);
                       double dot(const double* a, const double* b, std::size_t length);
                       // The sum of the absolute differences.
                       double distance(const double* a, const double* b, std::size_t length);
                       // matrix -= scale · column · columnᵀ, for a square matrix.
                       void subtract_outer(double* matrix, const double* column, double scale,
                                           std::size_t size);)

}  // namespace flexid::estimate
