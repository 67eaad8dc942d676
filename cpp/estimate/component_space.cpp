#include "estimate/component_space.hpp"

#include <algorithm>
#include <cmath>

#include "estimate/settings.hpp"

namespace flexid::estimate {

ComponentSpace::ComponentSpace(std::string kind, Scales scales, std::vector<Axis> axes,
                               const Limits& limits)
    : kind(std::move(kind)), scales(std::move(scales)), axes(std::move(axes)) {
  for (Axis& axis : this->axes) {
    const auto given = limits.find(axis.name);
    axis.limited = given != limits.end();
    if (axis.limited) axis.range = given->second;
    axis.moving = axis.free();
  }
}

Row ComponentSpace::from_unit(Row unit) const {
  for (size_t i = 0; i < width(); ++i) unit[i] = axes[i].free() ? unit[i] : 0.5;
  Row row = unrepaired_row(typical_coordinates(unit));
  for (size_t i = 0; i < width(); ++i) {
    const double span = high(i) - low(i);
    if (axes[i].limited && std::isfinite(span)) row[i] = low(i) + unit[i] * span;
  }
  return repaired(std::move(row));
}

Row ComponentSpace::sample(Random& random) const {
  using settings::kFaceMargin, settings::kLeastSampledSize;
  Row unit(width());
  for (size_t i = 0; i < width(); ++i) {
    unit[i] = i == size_entry ? 1 - (1 - kLeastSampledSize) * random.uniform()
                              : clamp((1 + 2 * kFaceMargin) * random.uniform() - kFaceMargin, 0, 1);
  }
  return from_unit(std::move(unit));
}

Row ComponentSpace::perturbed(const Row& row, double finest, Random& random) const {
  Row point = coordinates(row), draws(width());
  const Row stride = strides(point);
  for (size_t i = 0; i < width(); ++i) draws[i] = axes[i].moving ? random.uniform() : 2;
  const double chosen_up_to =
      clamp(*std::min_element(draws.begin(), draws.end()), settings::kMovedShare, 1);
  const double reach = std::pow(finest, random.uniform());
  for (size_t i = 0; i < width(); ++i) {
    if (draws[i] <= chosen_up_to) point[i] += reach * random.normal() * stride[i];
  }
  return row_at(point);
}

Row ComponentSpace::resized(Row row, double size) const {
  // Not zero, so that the shape survives and can be sized again.
  size = std::max(size, 1e-12);
  for (size_t i = 0; i < width(); ++i) {
    const double exponent = axes[i].size_exponent;
    if (exponent != 0) row[i] *= exponent == 1 ? size : std::pow(size, exponent);
  }
  return repaired(std::move(row));
}

// The default ranges are loose enough to be left to `repaired`.
Range ComponentSpace::size_range(const Row& row) const {
  Range sizes{0, kInfinity};
  for (size_t i = 0; i < width(); ++i) {
    const double exponent = axes[i].size_exponent;
    if (!axes[i].limited || exponent == 0) continue;
    for (const double outward : {-1, 1}) {
      const double end = outward > 0 ? high(i) : low(i);
      // Only a value of the limit's own sign can be scaled onto it.
      if (!std::isfinite(end) || !(end * row[i] > 0)) continue;
      const double size = std::pow(end / row[i], 1 / exponent);
      if (outward * end * exponent > 0) {
        sizes.high = std::min(sizes.high, size);
      } else {
        sizes.low = std::max(sizes.low, size);
      }
    }
  }
  return {std::min(sizes.low, 1.0), std::max(sizes.high, 1.0)};
}

Row ComponentSpace::clamped(Row row) const {
  // Adding zero turns a negative zero into a plain one.
  for (size_t i = 0; i < width(); ++i) row[i] = clamp(row[i], low(i), high(i)) + 0.0;
  return row;
}

ComponentSpace::PlanShape ComponentSpace::plan_shape(const Mechanism& mechanism,
                                                     double overlap_hours) const {
  if (mechanism.kind != Mechanism::Kind::rolling) {
    return {(24 + 2 * overlap_hours) / scales.step_hours, 1 + overlap_hours / 12};
  }
  const double window = mechanism.window;
  return {window, window / mechanism.commit * (1 + overlap_hours / 24)};
}

}  // namespace flexid::estimate
