// Dense matrices with padded rows, their products, and the Cholesky factorisation.
#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "estimate/kernels.hpp"
#include "runtime/parallel.hpp"

namespace flexid::estimate {

using std::size_t;
using Vector = std::vector<double>;

// Starts as zeros.
template <typename T>
class MatrixOf {
 public:
  MatrixOf() = default;
  MatrixOf(size_t rows, size_t columns)
      : rows_(rows),
        columns_(columns),
        stride_((columns + kPadding - 1) / kPadding * kPadding),
        lines_(rows * stride_ / kPadding) {}

  size_t rows() const { return rows_; }
  size_t columns() const { return columns_; }
  size_t stride() const { return stride_; }
  T* operator[](size_t row) { return reinterpret_cast<T*>(lines_.data()) + row * stride_; }
  const T* operator[](size_t row) const {
    return reinterpret_cast<const T*>(lines_.data()) + row * stride_;
  }
  RowSpan<T> span(size_t first, size_t count) const { return {(*this)[first], count, stride_}; }
  RowSpan<T> span() const { return span(0, rows_); }

 private:
  struct alignas(64) Line {
    T values[kPadding];
  };

  size_t rows_ = 0, columns_ = 0, stride_ = 0;
  std::vector<Line> lines_;
};

using Matrix = MatrixOf<double>;

double dot(const double* a, const double* b, size_t length);

void add_products(const ProductTask<double>& task);
void add_products(const ProductTask<float>& task);

// out += scale · a·bᵀ. Each entry has its own sum, so the threads change no bit.
template <typename T>
void add_products(const MatrixOf<T>& a, const MatrixOf<T>& b, double scale, Matrix& out,
                  const Execution& execution = {}) {
  // The rows of one task: whole tiles of each instruction set, and enough to repay a thread.
  constexpr size_t kBand = 24;
  const bool symmetric = &a == &b;
  const size_t band = execution.threads > 1 ? kBand : std::max<size_t>(a.rows(), 1);
  const size_t bands = (a.rows() + band - 1) / band;
  parallel_for(bands, execution, [&](size_t index, int) {
    // The lowest bands of a triangle are the longest, so they go first.
    const size_t top = (bands - 1 - index) * band;
    const RowSpan<T> rows = a.span(top, std::min(band, a.rows() - top));
    const RowSpan<T> left = b.span(0, symmetric ? top : b.rows());
    add_products(ProductTask<T>{rows, left, a.stride(), false, scale, out[top], out.stride()});
    if (!symmetric) return;
    add_products(ProductTask<T>{rows, rows, a.stride(), true, scale, out[top] + top, out.stride()});
  });
  for (size_t i = 0; symmetric && i < out.rows(); ++i) {
    for (size_t j = 0; j < i; ++j) out[j][i] = out[i][j];
  }
}

// Overwrites the lower triangle with L, where L·Lᵀ is the matrix. A pivot that rounding has made
// smaller than `least_pivot` times its diagonal entry is raised to that.
void factorise(Matrix& matrix, double least_pivot);

// Overwrites `values` with (L·Lᵀ)⁻¹·values.
void solve(const Matrix& factor, double* values);

// (L·Lᵀ)⁻¹.
Matrix inverse(const Matrix& factor);

}  // namespace flexid::estimate
