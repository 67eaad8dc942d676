// The triangular product V = W C, reduced to posterior moments before it leaves the registers.
//
// The caller sizes the tiles of C to stay in the L2 cache. Each panel of W's rows is used on all
// of them, and the next panel is fetched meanwhile.
#include "gp/vector/product.hpp"

namespace flexid::gp::FLEXID_ISA {
namespace {

template <int Rows>
void project_panel(const Projection& job, size_t first) {
  const double* panel = job.factor + row_offset(first);
  const size_t stride = row_stride(first);
  // An integer, because the last panel has no next one to point to.
  auto next_panel = reinterpret_cast<std::uintptr_t>(panel + Rows * stride);
  const size_t advance = Rows * sizeof(double) / (job.tile_count * (kTile / kStripWidth));
  for (size_t column = 0; column < job.tile_count * kTile; column += kStripWidth) {
    const double* strip = job.correlations + column / kTile * job.tile_stride + column % kTile;
    Vec sums[Rows * kStrip] = {};
    for (const double* left = panel; left < panel + first + Rows; ++left, strip += kTile) {
      __builtin_prefetch(reinterpret_cast<const void*>(next_panel += advance), 0, 2);
      for (size_t at = 0; at < kStripWidth; at += 8) __builtin_prefetch(strip + 8 * kTile + at);
      add_outer_product<Rows>(left, stride, strip, sums);
    }
    FLEXID_EACH(part, kStrip) {
      const size_t at = column + part * kWidth;
      Vec shift = load(job.shifts + at), explained = load(job.explained + at);
      FLEXID_EACH(row, Rows) {
        const Vec entry = sums[row * kStrip + part];
        shift = in_order(shift + entry * job.whitened[first + row]);
        explained = in_order(explained + entry * entry);
      }
      store(job.shifts + at, shift);
      store(job.explained + at, explained);
    }
  }
}

}  // namespace

void project(const Projection& job) {
  for (size_t row = job.first; row < job.last;) {
    if (row % kProductRows == 0 && row + kProductRows <= job.last) {
      project_panel<kProductRows>(job, row);
      row += kProductRows;
    } else {
      project_panel<1>(job, row++);
    }
  }
}

}  // namespace flexid::gp::FLEXID_ISA
