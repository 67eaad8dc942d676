// The gradient of the log marginal likelihood in a parameter t of R is trace(G dR/dt) / 2.
// Blocks of R^-1 = W'W are formed in registers and used at once, so it is never stored.
#include "gp/vector/matern.hpp"
#include "gp/vector/product.hpp"

namespace flexid::gp::FLEXID_ISA {
namespace {

using Block = double[kTile][kTile];

// Rows of W above a band are zero in the band's columns.
void inverse_block(const double* factor, size_t count, size_t first_row, size_t first_column,
                   Block& block) {
  for (size_t row = 0; row < kTile; row += kProductRows) {
    for (size_t lane = 0; lane < kTile; lane += kStripWidth) {
      Vec sums[kProductRows * kStrip] = {};
      const double* source = factor + row_offset(first_row);
      for (size_t band = first_row; band < count; band += kTile) {
        for (size_t left = smaller(kTile, count - band); left > 0; --left) {
          add_outer_product<kProductRows>(source + first_row + row, 1, source + first_column + lane,
                                          sums);
          source += band + kTile;
        }
      }
      FLEXID_EACH(i, kProductRows) FLEXID_EACH(part, kStrip) {
        store(&block[row + i][lane + part * kWidth], sums[i * kStrip + part]);
      }
    }
  }
}

void multiply_by_slopes(const double* rows, size_t row_count, const double* tile, size_t dimensions,
                        Block& block) {
  for (size_t row = 0; row < row_count; ++row) {
    for (size_t lane = 0; lane < kTile; lane += kStripWidth) {
      Vec squares[kStrip], correlations[kStrip], slopes[kStrip];
      squared_distances<1>(rows + row * dimensions, tile + lane, dimensions, squares);
      matern_with_slopes<kStrip>(squares, correlations, slopes);
      FLEXID_EACH(part, kStrip) {
        double* entries = &block[row][lane + part * kWidth];
        store(entries, load(entries) * slopes[part]);
      }
    }
  }
}

void add_weighted_squares(const double* rows, size_t row_count, const double* tile,
                          size_t dimensions, const Block& block, double* sums) {
  for (size_t axis = 0; axis < dimensions; ++axis) {
    Vec totals[kStrip] = {};
    for (size_t lane = 0; lane < kTile; lane += kStripWidth) {
      for (size_t row = 0; row < row_count; ++row) {
        FLEXID_EACH(part, kStrip) {
          const size_t at = lane + part * kWidth;
          const Vec difference = load(tile + axis * kTile + at) - rows[row * dimensions + axis];
          totals[part] += load(&block[row][at]) * difference * difference;
        }
      }
    }
    sums[axis] += sum(totals[0] + totals[1] + totals[2]);
  }
}

}  // namespace

void likelihood_band(const Points& points, const double* factor, const double* weights,
                     double variance, size_t band, double* sums) {
  const size_t dimensions = points.dimensions, first = band * kTile;
  const size_t row_count = smaller(kTile, points.count - first);
  const double* rows = points.rows + first * dimensions;
  for (size_t axis = 0; axis <= dimensions; ++axis) sums[axis] = 0;
  for (size_t column = 0; column <= first; column += kTile) {
    alignas(64) Block block;
    inverse_block(factor, points.count, first, column, block);
    for (size_t row = 0; row < row_count; ++row) {
      const double weight = weights[first + row] / variance;
      for (size_t lane = 0; lane < kTile; lane += kWidth) {
        store(&block[row][lane], weight * load(weights + column + lane) - load(&block[row][lane]));
      }
      if (column < first) continue;
      sums[dimensions] += block[row][row];
      for (size_t lane = row; lane < kTile; ++lane) block[row][lane] = 0;
    }
    const double* tile = points.tiles + column * dimensions;
    multiply_by_slopes(rows, row_count, tile, dimensions, block);
    add_weighted_squares(rows, row_count, tile, dimensions, block, sums);
  }
}

}  // namespace flexid::gp::FLEXID_ISA
