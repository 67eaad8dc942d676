// Both triangular products, W c and W'(W c), while each row of W is fetched once.
//
// Row i gives the entry l = W[i] . c, and then adds l W[i] to the second product. Every variant
// here adds the same terms in the same order, so they agree to the last bit.
#include "gp/vector/pack.hpp"

namespace flexid::gp::FLEXID_ISA {
namespace {

constexpr int kSweepRows = 4;

// `Rows` rows of W from `first`, a multiple of Rows, so that they lie in one band.
template <int Rows>
struct RowGroup {
  RowGroup(const double* factor, size_t first)
      : start(factor + row_offset(first)),
        stride(row_stride(first)),
        length(round_up(first + Rows, kWidth)) {}

  FLEXID_INLINE void multiply(size_t at, const double* column, Vec* sums) const {
    const Vec entries = load(column + at);
    FLEXID_EACH(row, Rows) sums[row] += load(start + row * stride + at) * entries;
  }

  FLEXID_INLINE void add_to(size_t at, const Vec* multiples, double* target) const {
    Vec total = load(target + at);
    FLEXID_EACH(row, Rows) total += multiples[row] * load(start + row * stride + at);
    store(target + at, total);
  }

  // Turns the lanes' partial sums into entries of the first product, each filling a vector.
  FLEXID_INLINE static void finish(const Vec* sums, double* entries, Vec* multiples) {
    FLEXID_EACH(row, Rows) {
      entries[row] = sum(sums[row]);
      multiples[row] = broadcast(entries[row]);
    }
  }

  const double* start;
  size_t stride, length;
};

template <int Rows, int Count>
void sweep_group(const double* factor, size_t first, const double* columns, double* forward,
                 double* backward, size_t stride) {
  const RowGroup<Rows> group(factor, first);
  Vec sums[Count][Rows] = {};
  for (size_t at = 0; at < group.length; at += kWidth) {
    FLEXID_EACH(i, Count) group.multiply(at, columns + i * stride, sums[i]);
  }
  FLEXID_EACH(i, Count) group.finish(sums[i], forward + i * stride + first, sums[i]);
  for (size_t at = 0; at < group.length; at += kWidth) {
    // All loads come before the stores, which the compiler must assume could change W.
    double totals[Count][kWidth];
    FLEXID_EACH(i, Count) {
      Vec total = load(backward + i * stride + at);
      FLEXID_EACH(row, Rows) total += sums[i][row] * load(group.start + row * group.stride + at);
      store(totals[i], total);
    }
    FLEXID_EACH(i, Count) store(backward + i * stride + at, load(totals[i]));
  }
}

// Adds each group, now in cache, while the next streams in, so that memory never waits.
void sweep_pipelined(const double* factor, size_t first, size_t last, const double* column,
                     double* forward, double* backward) {
  RowGroup<kSweepRows> behind(factor, first);
  behind.length = 0;
  Vec multiples[kSweepRows] = {};
  for (size_t row = first; row < last; row += kSweepRows) {
    const RowGroup<kSweepRows> group(factor, row);
    Vec sums[kSweepRows] = {};
    size_t at = 0;
    for (; at < behind.length; at += kWidth) {
      FLEXID_EACH(i, kSweepRows) __builtin_prefetch(group.start + i * group.stride + at + 64);
      group.multiply(at, column, sums);
      behind.add_to(at, multiples, backward);
    }
    for (; at < group.length; at += kWidth) group.multiply(at, column, sums);
    group.finish(sums, forward + row, multiples);
    behind = group;
  }
  for (size_t at = 0; at < behind.length; at += kWidth) behind.add_to(at, multiples, backward);
}

}  // namespace

double dot(const double* a, const double* b, size_t count) {
  Vec sums[2] = {};
  size_t at = 0;
  for (; at + 2 * kWidth <= count; at += 2 * kWidth) {
    FLEXID_EACH(i, 2) sums[i] += load(a + at + i * kWidth) * load(b + at + i * kWidth);
  }
  double total = sum(sums[0] + sums[1]);
  for (; at < count; ++at) total += a[at] * b[at];
  return total;
}

void add_multiple(double multiple, const double* source, double* target, size_t count) {
  for (size_t at = 0; at < count; ++at) target[at] += multiple * source[at];
}

void sweep(const double* factor, size_t first, size_t last, const double* column, double* forward,
           double* backward) {
  if (first % kSweepRows == 0) {
    const size_t whole = last / kSweepRows * kSweepRows;
    sweep_pipelined(factor, first, whole, column, forward, backward);
    first = whole;
  }
  for (; first < last; ++first) sweep_group<1, 1>(factor, first, column, forward, backward, 0);
}

void sweep_block(const double* factor, size_t last, const double* columns, double* forward,
                 double* backward, size_t stride) {
  constexpr int kRows = kWidth == 8 ? 4 : 2;
  for (size_t row = 0; row < last; row += kRows) {
    sweep_group<kRows, kBlock>(factor, row, columns, forward, backward, stride);
  }
}

}  // namespace flexid::gp::FLEXID_ISA
