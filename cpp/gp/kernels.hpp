// The data layouts, and the vector kernels that work on them.
//
//   n      observations           d   dimensions
//   R      n x n correlations, with noise and jitter on the diagonal
//   W      the inverse of R's lower Cholesky factor, so that R^-1 = W'W
//   slope  -2 times the derivative of a correlation in the squared distance s^2
//
// Points are scaled by sqrt(5) / length scale. A tile holds kTile points as d rows of kTile
// coordinates. W is packed by rows in bands of kTile rows, each row padded with zeros to the end
// of its band's diagonal block. No layout depends on the instruction set.
#pragma once

#include <cstddef>

#include "runtime/select.hpp"

namespace flexid::gp {

using std::size_t;

constexpr size_t kTile = 24;
// How many new points share one pass over W in a fresh factorisation.
constexpr size_t kBlock = 4;

// These are static so that each instruction set keeps its own copy.
static constexpr size_t round_up(size_t count, size_t step) {
  return (count + step - 1) / step * step;
}
static constexpr size_t tiles_for(size_t count) { return (count + kTile - 1) / kTile; }
static constexpr size_t smaller(size_t a, size_t b) { return a < b ? a : b; }
static constexpr size_t row_stride(size_t row) { return (row / kTile + 1) * kTile; }
static constexpr size_t row_offset(size_t row) {
  return row / kTile * row_stride(row) * kTile / 2 + row % kTile * row_stride(row);
}

struct Points {
  const double* rows;
  const double* tiles;
  size_t count;
  size_t dimensions;
};

// Covariances between `row_count` points and the points of `tile_count` tiles. Given the points'
// squared norms, it takes distances from inner products, which halves their cost.
struct CovarianceBlock {
  const double* rows;
  size_t row_count;
  const double* tiles;
  size_t tile_count;
  size_t dimensions;
  double* out;
  size_t out_stride;
  double variance = 1;
  const double* row_norms = nullptr;
  const double* tile_norms = nullptr;
};

// With V = W C for the correlations C (n x kTile a tile), adds rows [first, last) of V' whitened
// to `shifts` and of V's squared column norms to `explained`.
struct Projection {
  const double* factor;
  size_t first, last;
  const double* whitened;
  const double* correlations;
  size_t tile_count, tile_stride;
  double* shifts;
  double* explained;
};

// clang-format off
FLEXID_DECLARE_PER_ISA(
  void covariance_block(const CovarianceBlock& block);
  // Correlations and slopes between one point and whole tiles of `points`.
  void correlate(const Points& points, const double* point, double* correlations, double* slopes);
  // gradient = sum over i of weights[i] * (points[i] - point); weights are padded with zeros.
  void pull(const Points& points, const double* point, const double* weights, double* gradient);

  double dot(const double* a, const double* b, size_t count);
  void add_multiple(double multiple, const double* source, double* target, size_t count);
  // For rows [first, last) of W, in one pass: forward = W column, and backward += W' forward.
  void sweep(const double* factor, size_t first, size_t last, const double* column,
             double* forward, double* backward);
  // The same, rounded alike, for kBlock vectors `stride` apart and rows [0, last).
  void sweep_block(const double* factor, size_t last, const double* columns, double* forward,
                   double* backward, size_t stride);

  void project(const Projection& projection);

  // With G = weights weights' / variance - R^-1, sums over one band of rows: G's diagonal into
  // sums[d], and G * slope * (difference along an axis)^2 below the diagonal into sums[axis].
  void likelihood_band(const Points& points, const double* factor, const double* weights,
                       double variance, size_t band, double* sums);
)
// clang-format on

}  // namespace flexid::gp
