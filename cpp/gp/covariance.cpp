#include "flexid/gp.hpp"
#include "gp/support.hpp"

namespace flexid::gp {
namespace {

// A squared distance taken from inner products is off by about epsilon times the squared norms,
// and a correlation by a sixth of that. Up to this norm the error stays near 1e-13 at worst, near
// duplicates included; beyond it, distances come from differences.
constexpr double kLargestExpandedNorm = 1024;
constexpr size_t kTaskRows = 32;

std::vector<double> centre_of(const double* points, size_t count, size_t dimensions) {
  std::vector<double> centre(dimensions);
  for (size_t i = 0; i < count; ++i) {
    for (size_t axis = 0; axis < dimensions; ++axis) centre[axis] += points[i * dimensions + axis];
  }
  for (double& coordinate : centre) coordinate /= count;
  return centre;
}

struct ScaledPoints {
  template <typename Offset>
  ScaledPoints(const double* points, size_t count, const std::vector<double>& centre,
               const std::vector<double>& scales, Offset offset)
      : coordinates(round_up(count, kTile) * scales.size()), norms(round_up(count, kTile)) {
    for (size_t i = 0; i < count; ++i) {
      double norm = 0;
      for (size_t axis = 0; axis < scales.size(); ++axis) {
        const double scaled = (*points++ - centre[axis]) * scales[axis];
        coordinates[offset(i, axis, scales.size())] = scaled;
        norm += scaled * scaled;
      }
      norms[i] = norm;
      near_centre = near_centre && norm <= kLargestExpandedNorm;
    }
  }

  Buffer coordinates, norms;
  bool near_centre = true;
};

}  // namespace

void covariance(const double* rows, size_t row_count, const double* columns, size_t column_count,
                const std::vector<double>& length_scales, double variance, double* out,
                const Execution& execution) {
  const size_t dimensions = length_scales.size();
  require_length_scales(length_scales);
  require_variance(variance);
  require_finite(rows, row_count * dimensions, "a coordinate");
  require_finite(columns, column_count * dimensions, "a coordinate");
  if (row_count == 0 || column_count == 0) return;

  std::vector<double> scales(dimensions);
  std::transform(length_scales.begin(), length_scales.end(), scales.begin(), inverse_scale);
  const std::vector<double> centre = centre_of(rows, row_count, dimensions);
  const ScaledPoints left(rows, row_count, centre, scales,
                          [](size_t i, size_t axis, size_t width) { return i * width + axis; });
  const ScaledPoints right(columns, column_count, centre, scales, tile_offset);

  const size_t whole_tiles = column_count / kTile, whole = whole_tiles * kTile;
  const auto fill_rows = [&](size_t task, int) {
    const size_t first = task * kTaskRows, count = smaller(kTaskRows, row_count - first);
    double* target = out + first * column_count;
    CovarianceBlock block{&left.coordinates[first * dimensions],
                          count,
                          right.coordinates.data(),
                          whole_tiles,
                          dimensions,
                          target,
                          column_count,
                          variance};
    block.tile_norms = right.norms.data();
    if (left.near_centre && right.near_centre) block.row_norms = &left.norms[first];
    FLEXID_SELECT(covariance_block)(block);
    if (whole == column_count) return;

    double edge[kTaskRows][kTile];
    block.tiles += whole * dimensions;
    block.tile_norms += whole;
    block.tile_count = 1;
    block.out = &edge[0][0];
    block.out_stride = kTile;
    FLEXID_SELECT(covariance_block)(block);
    for (size_t row = 0; row < count; ++row) {
      std::copy_n(edge[row], column_count - whole, target + row * column_count + whole);
    }
  };
  const double work = (dimensions + 30.0) * row_count * column_count;
  const size_t tasks = round_up(row_count, kTaskRows) / kTaskRows;
  run_tasks(tasks, useful_threads(execution, work, tasks), execution, fill_rows);
}

}  // namespace flexid::gp
