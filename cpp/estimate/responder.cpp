#include "estimate/responder.hpp"

#include <stdexcept>

namespace flexid::estimate {

void Responder::respond(const ComponentSpace& space, const double* rows, size_t count,
                        double* power, const Execution& execution) const {
  const auto found = draws.find(space.planning);
  if (found == draws.end()) {
    if (!other) throw std::invalid_argument("nothing dispatches these " + space.kind);
    return other(space, rows, count, power);
  }
  const std::vector<Dispatcher>& dispatchers = found->second;
  space.dispatch(dispatchers.at(0), rows, count, power, execution);
  if (dispatchers.size() == 1) return;
  Vector drawn(count * dispatchers[0].steps());
  for (size_t draw = 1; draw < dispatchers.size(); ++draw) {
    space.dispatch(dispatchers[draw], rows, count, drawn.data(), execution);
    for (size_t i = 0; i < drawn.size(); ++i) power[i] += drawn[i];
  }
  const double share = 1 / static_cast<double>(dispatchers.size());
  for (size_t i = 0; i < drawn.size(); ++i) power[i] *= share;
}

}  // namespace flexid::estimate
