// The loss of a fleet, with the baseline removed by variable projection (Golub and Pereyra, 1973).
//
// Symbols: y is the weighted power to be explained; A has a row per component, its weighted
// response; Z is an orthonormal basis of the baselines. The loss is ‖(I - ZZᵀ)(y - Aᵀ1)‖², so all
// that a search needs are the products ⟨a, b⟩ = a·b - (Zᵀa)·(Zᵀb), and those add up over blocks of
// days. No response outlives its block, so memory does not grow with the series.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "estimate/component_space.hpp"
#include "estimate/responder.hpp"

namespace flexid::estimate {

enum class Precision { single, full };

// Some days, few enough that many responses to them fit in the cache.
class Block {
 public:
  // Z's first `groups` vectors never share a step: at step t, number group[t] is level[t]. The
  // others are the rows of `dense`.
  struct Basis {
    size_t groups = 0;
    std::vector<int> group;
    Vector level;
    Matrix dense;
  };

  // Called with a component's place in the fleet, and its weighted response.
  using Visitor = std::function<void(size_t, double*)>;

  // Responses are multiplied by `gain`: the root of each step's weight, times its availability.
  Block(Responder responder, Vector target, Vector gain, Basis basis);

  size_t steps() const { return target_.size(); }
  const Vector& target() const { return target_; }
  size_t basis_size() const { return basis_.groups + basis_.dense.rows(); }

  // In the fleet's order.
  void respond(const Fleet& fleet, const Execution& execution, const Visitor& visit) const {
    respond(fleet, 0, fleet.size(), execution, visit);
  }
  void respond(const Fleet& fleet, size_t from, size_t to, const Execution& execution,
               const Visitor& visit) const;
  Vector residual(const Fleet& fleet, const Execution& execution, const Visitor& visit = {}) const;

  // Adds Zᵀ·values to `projection`.
  void project(const double* values, double* projection) const;

 private:
  // Steps whose groups follow one another, as the hours of a day do.
  struct Run {
    size_t step, group, length;
  };

  Responder responder_;
  Vector target_, gain_;
  Basis basis_;
  std::vector<Run> runs_;
  bool weighted_;
};

// Products of candidates with a fleet, whose responses are followed by its residual.
struct Screening {
  Matrix normal;   // (fleet + 1) × (fleet + 1)
  Matrix cross;    // candidates × (fleet + 1)
  Vector squares;  // each candidate with itself
};

class Objective {
 public:
  // Takes the place of a row, and its values on one block.
  using RowSink = std::function<void(size_t, const double*)>;
  using RowSource = std::function<void(const Block&, const Execution&, const RowSink&)>;

  // The targets must have no part along Z, which would cost the products their precision.
  std::vector<std::shared_ptr<const Block>> blocks;
  Mechanism mechanism;
  double readings = 1;
  double negligible = 0;  // differences of loss below this are rounding
  Execution execution;

  // The products among `count` rows, and those of each row with itself.
  Matrix products(size_t count, Precision precision, const RowSource& source) const;
  Vector squares(size_t count, const RowSource& source) const;

  // Products among the components' responses and, last, the residual.
  Matrix normal_equations(const Fleet& fleet) const;
  Vector losses(const std::vector<Fleet>& fleets) const;
  double loss(const Fleet& fleet) const { return losses({fleet})[0]; }
  // `precision` is that of `cross`.
  Screening screen(const Fleet& fleet, const Fleet& candidates, Precision precision) const;
  // On all steps, before the baseline is taken out.
  Vector raw_residual(const Fleet& fleet) const;
};

}  // namespace flexid::estimate
