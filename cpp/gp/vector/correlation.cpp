#include "gp/vector/matern.hpp"
#include "gp/vector/product.hpp"

namespace flexid::gp::FLEXID_ISA {
namespace {

constexpr int kRows = kWidth == 8 ? 4 : 2;

// |a - b|^2 = |a|^2 + |b|^2 - 2 a.b, summed as -1/2 of itself.
template <int Rows>
FLEXID_INLINE void expanded_distances(const CovarianceBlock& block, size_t first, size_t column,
                                      const double* strip, Vec* squares) {
  FLEXID_EACH(row, Rows) FLEXID_EACH(part, kStrip) {
    squares[row * kStrip + part] = -0.5 * load(block.tile_norms + column + part * kWidth);
  }
  const double* rows = block.rows + first * block.dimensions;
  for (size_t axis = 0; axis < block.dimensions; ++axis) {
    add_outer_product<Rows>(rows + axis, block.dimensions, strip + axis * kTile, squares);
  }
  FLEXID_EACH(row, Rows) FLEXID_EACH(part, kStrip) {
    Vec& square = squares[row * kStrip + part];
    square = block.row_norms[first + row] - 2.0 * square;
  }
}

template <int Rows>
void covariance_rows(const CovarianceBlock block, size_t first) {
  constexpr int kTogether = Rows == 1 ? 1 : 2;
  for (size_t tile = 0; tile < block.tile_count; ++tile) {
    for (size_t lane = 0; lane < kTile; lane += kStripWidth) {
      const size_t column = tile * kTile + lane;
      const double* strip = block.tiles + tile * kTile * block.dimensions + lane;
      double* out = block.out + first * block.out_stride + column;
      Vec values[Rows * kStrip];
      if (block.row_norms) {
        expanded_distances<Rows>(block, first, column, strip, values);
      } else {
        squared_distances<Rows>(block.rows + first * block.dimensions, strip, block.dimensions,
                                values);
      }
      FLEXID_EACH(row, Rows) {
        if (row % kTogether == 0) matern<kTogether * kStrip>(values + row * kStrip, block.variance);
        FLEXID_EACH(part, kStrip) {
          double* target = out + row * block.out_stride + part * kWidth;
          __builtin_prefetch(target + 2 * kTile, 1);
          store(target, values[row * kStrip + part]);
        }
      }
    }
  }
}

}  // namespace

void covariance_block(const CovarianceBlock& block) {
  size_t row = 0;
  for (; row + kRows <= block.row_count; row += kRows) covariance_rows<kRows>(block, row);
  for (; row < block.row_count; ++row) covariance_rows<1>(block, row);
}

void correlate(const Points& points, const double* point, double* correlations, double* slopes) {
  for (size_t column = 0; column < round_up(points.count, kTile); column += kStripWidth) {
    const double* tile = points.tiles + column / kTile * kTile * points.dimensions;
    Vec squares[kStrip], correlation[kStrip], slope[kStrip];
    squared_distances<1>(point, tile + column % kTile, points.dimensions, squares);
    matern_with_slopes<kStrip>(squares, correlation, slope);
    FLEXID_EACH(part, kStrip) {
      store(correlations + column + part * kWidth, correlation[part]);
      store(slopes + column + part * kWidth, slope[part]);
    }
  }
}

void pull(const Points& points, const double* point, const double* weights, double* gradient) {
  constexpr int kParts = kTile / kWidth;
  for (size_t axis = 0; axis < points.dimensions; ++axis) {
    Vec sums[kStrip] = {};
    for (size_t first = 0; first < points.count; first += kTile) {
      const double* coordinates = points.tiles + first * points.dimensions + axis * kTile;
      FLEXID_EACH(part, kParts) {
        const Vec difference = load(coordinates + part * kWidth) - point[axis];
        sums[part % kStrip] += load(weights + first + part * kWidth) * difference;
      }
    }
    gradient[axis] = sum(sums[0] + sums[1] + sums[2]);
  }
}

}  // namespace flexid::gp::FLEXID_ISA
