// The observed points and W, the inverse Cholesky factor of their correlations (see kernels.hpp).
#pragma once

#include "gp/support.hpp"

namespace flexid::gp {

class Factor {
 public:
  explicit Factor(size_t dimensions);

  size_t size() const { return size_; }
  size_t capacity() const { return capacity_; }
  size_t dimensions() const { return scales_.size(); }
  double jitter() const { return jitter_; }
  // Changes whenever rows of W that were complete are dropped.
  size_t revision() const { return revision_; }
  const double* scales() const { return scales_.data(); }
  const double* point(size_t index) const { return &points_[index * dimensions()]; }
  Points scaled_points() const { return {rows_.data(), tiles_.data(), size_, dimensions()}; }
  const double* row(size_t index) const { return packed_.data() + row_offset(index); }

  void reserve(size_t count);
  void set_kernel(const std::vector<double>& length_scales, double noise);
  void append(const double* points, size_t count);
  // Gives W a row for every point.
  void update(const Execution& execution);

  // Scales `count` points into whole tiles.
  void make_tiles(const double* points, size_t count, double* tiles) const;
  // Fills rows [first, size()) of the size() x kTile correlations with one tile.
  void correlate_tile(const double* tile, size_t first, double* correlations) const;
  // Working space that callers share, so that no step allocates.
  double* scratch(size_t count) { return at_least(scratch_, count); }

 private:
  void place(size_t index);
  void restart(double jitter);
  bool extend();
  bool write_row(const double* forward, const double* backward);

  size_t size_ = 0, capacity_ = 0, factored_ = 0, revision_ = 0;
  double noise_ = 0, jitter_;
  std::vector<double> scales_, points_;
  Buffer rows_, tiles_, packed_, scratch_;
};

}  // namespace flexid::gp
