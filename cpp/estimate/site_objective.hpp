// The loss of a battery behind a grid connection, beside a baseline that it plans against.
//
// The baseline has a level for each cell (a time of day on a type of day), and then a gain for each
// term. The loss is Σ weight·size(error) + steadiness·Σ size(jump from a cell to the next), where
// size is the pseudo-Huber loss: a battery that is slightly wrong misses whole steps by its full
// power. The baseline is corrected by reweighted least squares.
#pragma once

#include <vector>

#include "estimate/matrix.hpp"
#include "flexid/dispatch.hpp"

namespace flexid::estimate {

struct SiteObjective {
  struct Guess {
    Storage battery;
    double import_limit, export_limit;
  };
  struct Trial {
    double loss;
    Vector baseline;
  };

  // From the mean of the meter, which has the right energy whatever the battery does.
  Trial afresh(const Guess& guess) const;
  // After a few corrections. Unless they are `robust`, they are by plain least squares.
  Trial settled(const Guess& guess, Vector baseline, bool robust) const;
  // A correction changes the battery's plan too, so it stands only if it helps.
  Trial corrected(const Guess& guess, Vector baseline) const;

  size_t baseline_size() const { return cells + terms.rows(); }

  // One plan over all the steps. The vectors, and each row of `terms`, have a value for each.
  Dispatcher plan;
  Vector export_price, readings, weights;
  std::vector<size_t> cell;
  Matrix terms;
  // If not empty, it takes the place of the levels.
  Vector fixed;
  size_t cells, cells_per_day;
  // Of the readings.
  double range;
};

}  // namespace flexid::estimate
