// Chooses where in the unit cube to evaluate next, by maximising log expected improvement.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>

#include "flexid/gp.hpp"

namespace flexid::gp {

// Scores a kept pool of candidates and fresh perturbations of the best point, then climbs from
// the most promising. A proposal is a function of the process, the two seeds and the arguments.
class Search {
 public:
  // `process` must outlive the search. `seed` places the pool.
  Search(GaussianProcess& process, std::uint64_t seed);
  ~Search();

  // Writes a point that repeats no observation and keeps clear of the `pending` points. It lies
  // within `reach` of the lowest observation along each axis; 1 opens the whole cube.
  void propose(std::uint64_t seed, double reach, const double* pending, std::size_t pending_count,
               double* point, const Execution& execution = {});

 private:
  class Workspace;
  std::unique_ptr<Workspace> workspace_;
};

}  // namespace flexid::gp
