#include <algorithm>

#include "estimate/objective.hpp"
#include "estimate/settings.hpp"

namespace flexid::estimate {

Block::Block(Responder responder, Vector target, Vector gain, Basis basis)
    : responder_(std::move(responder)),
      target_(std::move(target)),
      gain_(std::move(gain)),
      basis_(std::move(basis)),
      weighted_(std::any_of(gain_.begin(), gain_.end(), [](double gain) { return gain != 1; })) {
  for (size_t step = 0; basis_.groups > 1 && step < steps(); ++step) {
    const size_t group = basis_.group[step];
    if (runs_.empty() || group != runs_.back().group + runs_.back().length) {
      runs_.push_back({step, group, 0});
    }
    ++runs_.back().length;
  }
}

void Block::respond(const Fleet& fleet, size_t from, size_t to, const Execution& execution,
                    const Visitor& visit) const {
  const std::unique_ptr<double[]> power(
      new double[std::min(settings::kBatch, to - from) * steps()]);
  Vector rows;
  for (size_t first = from, end = from; first < to; first = end) {
    const ComponentSpace& space = *fleet[first].space;
    rows.clear();
    for (; end < std::min(first + settings::kBatch, to); ++end) {
      if (fleet[end].space != &space) break;
      const Row row = space.engine_row(fleet[end].row);
      rows.insert(rows.end(), row.begin(), row.end());
    }
    responder_.respond(space, rows.data(), end - first, power.get(), execution);
    for (size_t index = first; index < end; ++index) {
      double* response = &power[(index - first) * steps()];
      if (weighted_) {
        for (size_t t = 0; t < steps(); ++t) response[t] *= gain_[t];
      }
      visit(index, response);
    }
  }
}

Vector Block::residual(const Fleet& fleet, const Execution& execution, const Visitor& visit) const {
  Vector left = target_;
  respond(fleet, execution, [&](size_t index, double* response) {
    for (size_t t = 0; t < left.size(); ++t) left[t] -= response[t];
    if (visit) visit(index, response);
  });
  return left;
}

void Block::project(const double* values, double* projection) const {
  const double* level = basis_.level.data();
  if (basis_.groups == 1) projection[0] += dot(values, level, steps());
  for (const Run& run : runs_) {
    double* __restrict sums = projection + run.group;
    for (size_t k = 0; k < run.length; ++k) sums[k] += values[run.step + k] * level[run.step + k];
  }
  for (size_t row = 0; row < basis_.dense.rows(); ++row) {
    projection[basis_.groups + row] += dot(values, basis_.dense[row], steps());
  }
}

}  // namespace flexid::estimate
