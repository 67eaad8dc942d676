#include "gp/pool.hpp"

namespace flexid::gp {

void Pool::update(const Factor& factor, const double* whitened, size_t revision,
                  const Execution& execution) {
  if (revision != revision_) {
    factor.make_tiles(points.data(), kSize, tiles_.data());
    std::fill(shifts.begin(), shifts.end(), 0.0);
    std::fill(explained.begin(), explained.end(), 0.0);
    for (Buffer& correlations : correlations_) correlations.clear();
    revision_ = revision;
  }
  const size_t count = factor.size();
  // Streaming C from memory costs about as much as eight rows of arithmetic.
  const double rows = count - correlations_[0].size() / kTile + 8;
  const int threads = useful_threads(execution, rows * count * kSize, kSize / kTile);
  run_tasks(kSize / kTile, threads, execution, [&](size_t tile, int) {
    Buffer& correlations = correlations_[tile];
    const size_t first = correlations.size() / kTile, at = tile * kTile;
    correlations.reserve(factor.capacity() * kTile);
    correlations.resize(count * kTile);
    factor.correlate_tile(&tiles_[at * factor.dimensions()], first, correlations.data());
    const Projection projection{factor.row(0),       first, count, whitened,
                                correlations.data(), 1,     0,     &shifts[at],
                                &explained[at]};
    FLEXID_SELECT(project)(projection);
  });
}

}  // namespace flexid::gp
