// How components answer the prices of some days.
#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "estimate/component_space.hpp"

namespace flexid::estimate {

struct Responder {
  // For each name of planning prices, a dispatcher for each draw. A response is their mean.
  std::map<std::string, std::vector<Dispatcher>> draws;
  // Answers where there are none, as for another engine.
  std::function<void(const ComponentSpace&, const double* rows, size_t count, double* power)> other;

  // `rows` holds `count` engine rows, and `power` gets a row of steps for each.
  void respond(const ComponentSpace& space, const double* rows, size_t count, double* power,
               const Execution& execution) const;
};

}  // namespace flexid::estimate
