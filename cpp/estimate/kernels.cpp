#include "estimate/kernels.hpp"

#include "runtime/vector.hpp"

namespace flexid::estimate::FLEXID_ISA {
namespace {

using namespace flexid::FLEXID_ISA;
using std::size_t;
using SingleVec = float __attribute__((vector_size(sizeof(Vec))));

// A tile's sums, a row of `a` each and one of `b` must all fit the vector registers.
constexpr size_t kTileRows = kWidth == 8 ? 4 : 3, kTileColumns = kWidth == 8 ? 6 : 4;

template <typename V, typename T>
inline V load_as(const T* source) {
  V value;
  __builtin_memcpy(&value, source, sizeof value);
  return value;
}

// By halves, which takes a few shuffles where a loop over the lanes would wait on each addition.
template <typename T, size_t kBytes>
inline double total(const void* lanes) {
  if constexpr (kBytes == 2 * sizeof(T)) {
    const T* pair = static_cast<const T*>(lanes);
    return double{load_as<T>(pair)} + load_as<T>(pair + 1);
  } else {
    typedef T Half __attribute__((vector_size(kBytes / 2)));
    const char* bytes = static_cast<const char*>(lanes);
    const Half sum = load_as<Half>(bytes) + load_as<Half>(bytes + kBytes / 2);
    return total<T, kBytes / 2>(&sum);
  }
}

// A tile that hangs over the edge repeats the last row, and drops those sums.
template <typename T>
inline const T* row(const RowSpan<T>& rows, size_t index) {
  return rows.values + (index < rows.count ? index : rows.count - 1) * rows.stride;
}

template <typename V, size_t kColumns, typename T>
void add_tile(const ProductTask<T>& task, size_t top, size_t left) {
  const T *a[kTileRows], *b[kColumns];
  for (size_t i = 0; i < kTileRows; ++i) a[i] = row(task.a, top + i);
  for (size_t j = 0; j < kColumns; ++j) b[j] = row(task.b, left + j);

  V sums[kTileRows][kColumns] = {};
  for (size_t k = 0; k < task.length; k += sizeof(V) / sizeof(T)) {
    V held[kTileRows];
#pragma GCC unroll 8
    for (size_t i = 0; i < kTileRows; ++i) held[i] = load_as<V>(a[i] + k);
#pragma GCC unroll 8
    for (size_t j = 0; j < kColumns; ++j) {
      const V other = load_as<V>(b[j] + k);
#pragma GCC unroll 8
      for (size_t i = 0; i < kTileRows; ++i) sums[i][j] += held[i] * other;
    }
  }

  double totals[kTileRows][kColumns];
#pragma GCC unroll 8
  for (size_t i = 0; i < kTileRows; ++i) {
#pragma GCC unroll 8
    for (size_t j = 0; j < kColumns; ++j) {
      const V sum = sums[i][j];
      totals[i][j] = total<T, sizeof(V)>(&sum);
    }
  }
  for (size_t i = 0; i < kTileRows && top + i < task.a.count; ++i) {
    for (size_t j = 0; j < kColumns && left + j < task.b.count; ++j) {
      task.out[(top + i) * task.out_stride + left + j] += task.scale * totals[i][j];
    }
  }
}

template <typename V, typename T>
void add_products(const ProductTask<T>& task) {
  // So many rows of `b` stay in the second-level cache while all of `a` passes by.
  constexpr size_t kPanel = 8 * kTileColumns;
  for (size_t first = 0; first < task.b.count; first += kPanel) {
    for (size_t top = 0; top < task.a.count; top += kTileRows) {
      size_t end = first + kPanel < task.b.count ? first + kPanel : task.b.count;
      if (task.lower_only && top + kTileRows < end) end = top + kTileRows;
      for (size_t left = first; left < end; left += kTileColumns) {
        end - left <= 2 ? add_tile<V, 2>(task, top, left)
                        : add_tile<V, kTileColumns>(task, top, left);
      }
    }
  }
}

}  // namespace

void add_double_products(const ProductTask<double>& task) { add_products<Vec>(task); }

void add_single_products(const ProductTask<float>& task) { add_products<SingleVec>(task); }

double dot(const double* a, const double* b, size_t length) {
  Vec even{}, odd{};
  size_t k = 0;
  for (; k + 2 * kWidth <= length; k += 2 * kWidth) {
    even += load(a + k) * load(b + k);
    odd += load(a + k + kWidth) * load(b + k + kWidth);
  }
  even += odd;
  double sum = total<double, sizeof(Vec)>(&even);
  for (; k < length; ++k) sum += a[k] * b[k];
  return sum;
}

double distance(const double* a, const double* b, size_t length) {
  Vec sums{};
  size_t k = 0;
  for (; k + kWidth <= length; k += kWidth) {
    const Vec difference = load(a + k) - load(b + k);
    sums += max(difference, -difference);
  }
  double sum = total<double, sizeof(Vec)>(&sums);
  for (; k < length; ++k) sum += __builtin_fabs(a[k] - b[k]);
  return sum;
}

void subtract_outer(double* __restrict matrix, const double* __restrict column, double scale,
                    size_t size) {
  for (size_t i = 0; i < size; ++i, matrix += size) {
    const double factor = scale * column[i];
    for (size_t j = 0; j < size; ++j) matrix[j] -= factor * column[j];
  }
}

}  // namespace flexid::estimate::FLEXID_ISA
