// Where a search may put one component.
//
// A component is a row of its model fields. Searches move it in as many coordinates that are
// easier to walk in, and `repair` makes whatever they propose a valid component within bounds.
#pragma once

#include <algorithm>
#include <cstring>
#include <limits>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "estimate/matrix.hpp"
#include "estimate/scales.hpp"
#include "flexid/dispatch.hpp"
#include "runtime/random.hpp"

namespace flexid::estimate {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

using Row = Vector;

// The user's, by field. Equal ends fix it.
using Limits = std::map<std::string, Range>;

// A field, and the coordinate in the same place.
struct Axis {
  enum Slope { smooth, faint, jumps };

  std::string name;
  Range range;
  double size_exponent = 0;  // the field grows with this power of the component's size
  Slope slope = smooth;      // a faint coordinate barely shows; at jumps a slope says little
  bool limited = false;      // the range is the user's
  bool moving = false;       // the coordinate is worth moving

  bool free() const { return range.low < range.high; }
};

// Unlike std::clamp, defined where the ends cross: `high` wins.
inline double clamp(double value, double low, double high) {
  return std::min(std::max(value, low), high);
}

// The engine's structs hold a kind's fields in order, and nothing else.
template <typename Struct>
std::vector<Struct> as_structs(const double* rows, size_t count) {
  std::vector<Struct> structs(count);
  if (count > 0) std::memcpy(static_cast<void*>(structs.data()), rows, count * sizeof(Struct));
  return structs;
}

class ComponentSpace {
 public:
  virtual ~ComponentSpace() = default;

  // What each kind defines.

  virtual std::unique_ptr<ComponentSpace> clone() const = 0;
  virtual Row repaired(Row row) const = 0;
  virtual Row coordinates(const Row& row) const = 0;
  virtual Row unrepaired_row(const Row& coordinates) const = 0;
  // How far each coordinate must move to change the component markedly.
  virtual Row strides(const Row& coordinates) const = 0;
  // Spreads the unit cube over the components that the data makes plausible.
  virtual Row typical_coordinates(const Row& unit) const = 0;
  // A rough cost of dispatch. It shares out effort, so it must not be a measurement.
  virtual double nanoseconds_per_step(const Mechanism& mechanism) const = 0;
  // The row as the engines and the model take it.
  virtual Row engine_row(Row row) const { return row; }
  // `rows` holds `count` engine rows.
  virtual void dispatch(const Dispatcher& dispatcher, const double* rows, size_t count,
                        double* power, const Execution& execution) const = 0;

  // What follows from that.

  size_t width() const { return axes.size(); }
  Row row_at(const Row& coordinates) const { return repaired(unrepaired_row(coordinates)); }
  // A valid row for each point of the unit cube. Only the free entries matter.
  Row from_unit(Row unit) const;
  Row sample(Random& random) const;
  // Moves a few coordinates, by anything from `finest` to one whole stride.
  Row perturbed(const Row& row, double finest, Random& random) const;
  // The component whose response is `size` times that of `row`, bounds allowing.
  Row resized(Row row, double size) const;
  // The least and greatest size that keep `row` within the user's limits.
  Range size_range(const Row& row) const;

  std::string kind;
  Scales scales;
  std::vector<Axis> axes;
  // The entry of a unit point that sets only the size.
  size_t size_entry = 1;
  // Names the prices that these components plan on; empty for the true ones.
  std::string planning;

 protected:
  // `limits` replace the ranges of `axes`.
  ComponentSpace(std::string kind, Scales scales, std::vector<Axis> axes, const Limits& limits);

  double low(size_t field) const { return axes[field].range.low; }
  double high(size_t field) const { return axes[field].range.high; }
  Row clamped(Row row) const;

  // The steps in one plan, and the steps planned for each step of the day.
  struct PlanShape {
    double steps, planned;
  };
  PlanShape plan_shape(const Mechanism& mechanism, double overlap_hours) const;
};

struct Component {
  const ComponentSpace* space;
  Row row;
};

using Fleet = std::vector<Component>;

struct ScoredFleet {
  Fleet fleet;
  double loss;
};

}  // namespace flexid::estimate
