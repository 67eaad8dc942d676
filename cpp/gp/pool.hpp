// Candidates that are kept from one proposal to the next, with their correlations C.
//
// A new observation adds one row to W and one to C, and leaves the earlier rows of V = W C as they
// were. So a candidate's posterior follows in O(n), where a fresh candidate costs O(n^2).
#pragma once

#include "gp/factor.hpp"

namespace flexid::gp {

class Pool {
 public:
  static constexpr size_t kSize = 24 * kTile;

  explicit Pool(size_t dimensions)
      : points(kSize * dimensions), shifts(kSize), explained(kSize), tiles_(kSize * dimensions) {}

  // Catches up with the factor. Starts again if `revision` has changed.
  void update(const Factor& factor, const double* whitened, size_t revision,
              const Execution& execution);

  Buffer points, shifts, explained;

 private:
  Buffer tiles_;
  // One buffer a tile, each as long as the rows of C that it has taken in.
  Buffer correlations_[kSize / kTile];
  size_t revision_ = 0;
};

}  // namespace flexid::gp
