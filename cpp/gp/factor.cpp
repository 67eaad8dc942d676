// W grows by bordering. For a new point whose correlations with the others are c, let l = W c and
// p^2 = 1 + noise + jitter - l.l. The Cholesky factor gains the row (l', p), and so W gains the
// row (-(W'l)' / p, 1 / p).
#include "gp/factor.hpp"

namespace flexid::gp {
namespace {

constexpr double kLeastJitter = 1e-12;

}  // namespace

Factor::Factor(size_t dimensions) : jitter_(kLeastJitter), scales_(dimensions) { reserve(kTile); }

void Factor::reserve(size_t count) {
  require(count <= 1'000'000, "the number of observations", count, "at most a million");
  count = round_up(count, kTile);
  if (count <= capacity_) return;
  // Reserved but not filled: the system backs only the part of W that is in use.
  packed_.reserve(row_offset(count));
  at_least(points_, count * dimensions());
  at_least(rows_, count * dimensions());
  at_least(tiles_, count * dimensions());
  scratch(3 * kBlock * count);
  capacity_ = count;
}

void Factor::set_kernel(const std::vector<double>& length_scales, double noise) {
  bool same = noise == noise_;
  for (size_t axis = 0; axis < dimensions(); ++axis) {
    const double scale = inverse_scale(length_scales[axis]);
    same = same && scale == scales_[axis];
    scales_[axis] = scale;
  }
  if (same) return;
  noise_ = noise;
  for (size_t index = 0; index < size_; ++index) place(index);
  restart(kLeastJitter);
}

void Factor::append(const double* points, size_t count) {
  std::copy_n(points, count * dimensions(), points_.data() + size_ * dimensions());
  at_least(packed_, row_offset(round_up(size_ + count, kTile)));
  for (; count > 0; --count) place(size_++);
}

void Factor::place(size_t index) {
  for (size_t axis = 0; axis < dimensions(); ++axis) {
    const double scaled = point(index)[axis] * scales_[axis];
    rows_[index * dimensions() + axis] = scaled;
    tiles_[tile_offset(index, axis, dimensions())] = scaled;
  }
}

void Factor::restart(double jitter) {
  jitter_ = jitter;
  factored_ = 0;
  ++revision_;
}

void Factor::update(const Execution& execution) {
  const auto step = [&](size_t, int) {
    if (factored_ == size_ || extend()) return;
    if (jitter_ > 1) throw std::runtime_error("the covariance matrix cannot be factorised");
    restart(10 * jitter_);
  };
  while (factored_ < size_) run_tasks((size_ - factored_) / kBlock + 1, 1, execution, step);
}

// Adds one row or a block of them. Returns false if a pivot fails.
bool Factor::extend() {
  const size_t first = factored_;
  const size_t count = first % kBlock == 0 && first + kBlock <= size_ ? kBlock : 1;
  const size_t stride = row_stride(first);
  double* columns = scratch_.data();
  double* forward = columns + count * stride;
  double* backward = forward + count * stride;
  std::fill_n(backward, count * stride, 0.0);
  // One row at a time, so that a correlation rounds alike whether or not it is in a block.
  for (size_t i = 0; i < count; ++i) {
    const CovarianceBlock block{&rows_[(first + i) * dimensions()],
                                1,
                                tiles_.data(),
                                stride / kTile,
                                dimensions(),
                                columns + i * stride,
                                stride};
    FLEXID_SELECT(covariance_block)(block);
  }
  const size_t swept = count == kBlock ? first : 0;
  FLEXID_SELECT(sweep_block)(row(0), swept, columns, forward, backward, stride);
  for (size_t at = 0; at < count * stride; at += stride) {
    FLEXID_SELECT(sweep)(row(0), swept, factored_, columns + at, forward + at, backward + at);
    if (!write_row(forward + at, backward + at)) return false;
  }
  return true;
}

bool Factor::write_row(const double* forward, const double* backward) {
  const size_t index = factored_;
  const double diagonal = noise_ + jitter_;
  const double squared_pivot = 1 - FLEXID_SELECT(dot)(forward, forward, index) + diagonal;
  // In exact arithmetic p^2 >= diagonal, so a shortfall shows that rounding has taken over.
  if (!(squared_pivot >= 0.99 * diagonal)) return false;
  const double inverse = 1 / std::sqrt(squared_pivot);
  double* target = packed_.data() + row_offset(index);
  for (size_t column = 0; column < index; ++column) target[column] = -inverse * backward[column];
  target[index] = inverse;
  ++factored_;
  return true;
}

void Factor::make_tiles(const double* points, size_t count, double* tiles) const {
  for (size_t index = 0; index < round_up(count, kTile); ++index) {
    for (size_t axis = 0; axis < dimensions(); ++axis) {
      tiles[tile_offset(index, axis, dimensions())] = index < count ? *points++ * scales_[axis] : 0;
    }
  }
}

void Factor::correlate_tile(const double* tile, size_t first, double* correlations) const {
  const CovarianceBlock block{
      rows_.data() + first * dimensions(), size_ - first, tile, 1, dimensions(),
      correlations + first * kTile,        kTile};
  FLEXID_SELECT(covariance_block)(block);
}

}  // namespace flexid::gp
