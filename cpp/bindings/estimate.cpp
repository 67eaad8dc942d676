#include "estimate.hpp"

#include <pybind11/functional.h>

#include <array>

#include "estimate/bounded_least_squares.hpp"
#include "estimate/crps.hpp"
#include "estimate/levenberg_marquardt.hpp"
#include "estimate/local_search.hpp"
#include "estimate/site_objective.hpp"
#include "estimate/sizing.hpp"

namespace flexid::bindings {
namespace {

using namespace estimate;
using Draws = std::map<std::string, std::vector<Dispatcher>>;
using Callback = std::function<Numbers(py::object, Array)>;

Matrix to_matrix(const Numbers& rows, const char* name, py::ssize_t columns) {
  require_shape(rows, name, {-1, columns});
  Matrix matrix(rows.shape(0), columns);
  for (size_t i = 0; i < matrix.rows(); ++i) std::copy_n(rows.data(i), columns, matrix[i]);
  return matrix;
}

std::shared_ptr<Block> make_block(Draws draws, const Callback& other, const Numbers& target,
                                  const Numbers& gain, size_t groups, const ArrayOf<int>& group,
                                  const Numbers& level, const Numbers& dense) {
  const py::ssize_t steps = target.size();
  require_shape(gain, "gain", {steps});
  require_shape(group, "group", {steps});
  require_shape(level, "level", {steps});
  Block::Basis basis{groups,
                     {group.data(), group.data() + steps},
                     to_vector(level),
                     to_matrix(dense, "dense", steps)};
  for (const int index : basis.group) {
    if (groups > 0 && static_cast<size_t>(index) >= groups) throw py::value_error("no such group");
  }
  for (const auto& [name, dispatchers] : draws) {
    for (const Dispatcher& dispatcher : dispatchers) {
      if (dispatcher.steps() != static_cast<size_t>(steps)) throw py::value_error("other days");
    }
  }
  const auto call = [other, steps](const ComponentSpace& space, const double* rows, size_t count,
                                   double* power) {
    const py::gil_scoped_acquire gil;
    const Numbers answer = other(py::cast(&space, py::return_value_policy::reference),
                                 Array({count, space.width()}, rows));
    require_shape(answer, "power", {static_cast<py::ssize_t>(count), steps});
    std::copy_n(answer.data(), answer.size(), power);
  };
  return std::make_shared<Block>(Responder{std::move(draws), call}, to_vector(target),
                                 to_vector(gain), std::move(basis));
}

Objective make_objective(const std::vector<std::shared_ptr<Block>>& blocks, Mechanism::Kind kind,
                         int window, int horizon, int commit, double readings, double negligible,
                         int threads) {
  for (const auto& block : blocks) {
    if (!block || block->basis_size() > blocks[0]->basis_size()) throw py::value_error("bad block");
  }
  if (blocks.empty()) throw py::value_error("an objective needs a block");
  return {{blocks.begin(), blocks.end()},
          {kind, window, horizon, commit},
          readings,
          negligible,
          interruptible(threads)};
}

// Runs `move` on the fleet, and packs what it returns.
template <typename Move>
py::tuple moved(const PackedFleet& packed, Move move) {
  Fleet fleet = unpack(packed);
  return pack(without_gil([&] { return move(std::move(fleet)); }), packed);
}

void bind_objective(py::module_& module) {
  py::class_<Block, std::shared_ptr<Block>>(module, "Block").def(py::init(&make_block));
  py::class_<Objective>(module, "Objective")
      .def(py::init(&make_objective))
      .def("losses",
           [](const Objective& self, const std::vector<PackedFleet>& packed) {
             std::vector<Fleet> fleets;
             for (const PackedFleet& each : packed) fleets.push_back(unpack(each));
             return to_array(without_gil([&] { return self.losses(fleets); }));
           })
      .def("raw_residual",
           [](const Objective& self, const PackedFleet& packed) {
             const Fleet fleet = unpack(packed);
             return to_array(without_gil([&] { return self.raw_residual(fleet); }));
           })
      .def("screen",
           [](const Objective& self, const PackedFleet& known, const PackedFleet& tried,
              bool single) {
             const Fleet fleet = unpack(known), candidates = unpack(tried);
             const Precision precision = single ? Precision::single : Precision::full;
             const auto found =
                 without_gil([&] { return self.screen(fleet, candidates, precision); });
             return py::make_tuple(to_array(found.normal), to_array(found.cross),
                                   to_array(found.squares));
           })
      .def("resize",
           [](const Objective& self, const PackedFleet& packed) {
             return moved(packed, [&](Fleet fleet) { return resize(self, std::move(fleet)); });
           })
      .def("coarse_step",
           [](const Objective& self, const PackedFleet& packed) {
             return moved(packed, [&](Fleet fleet) { return coarse_step(self, std::move(fleet)); });
           })
      .def("levenberg_marquardt", [](const Objective& self, const PackedFleet& packed, int steps,
                                     const std::optional<Vector>& dampings) {
        StepOptions options;
        if (dampings && !dampings->empty()) options.dampings = *dampings;
        return moved(packed, [&](Fleet fleet) {
          return levenberg_marquardt(self, std::move(fleet), steps, options);
        });
      });
}

void bind_selection(py::module_& module) {
  using Quotas = std::vector<std::tuple<std::vector<const ComponentSpace*>, int, bool>>;
  // For a method that takes a fleet and a random stream.
  const auto seeded = [](auto move) {
    return [move](const ForwardSelection& self, const PackedFleet& packed, std::uint64_t seed) {
      Random random(seed);
      return moved(packed, [&](Fleet fleet) { return (self.*move)(std::move(fleet), random); });
    };
  };
  py::class_<ForwardSelection>(module, "ForwardSelection")
      .def(py::init([](const Objective& objective, const Objective& screening, const Quotas& quotas,
                       double penalty, double effort) {
             SearchSpace space;
             for (const auto& [spaces, count, exact] : quotas) {
               space.quotas.push_back({spaces, count, exact});
             }
             return ForwardSelection{objective, screening, space, penalty, effort};
           }),
           py::keep_alive<1, 2>(), py::keep_alive<1, 3>(), py::keep_alive<1, 4>())
      .def("grow", seeded(&ForwardSelection::grow))
      .def("swap", seeded(&ForwardSelection::swap))
      .def("completed", seeded(&ForwardSelection::completed))
      .def("begun",
           [](const ForwardSelection& self, const PackedFleet& packed, std::uint64_t seed) {
             Random random(seed);
             return moved(packed,
                          [&](Fleet fleet) { return begun(self, std::move(fleet), random); });
           })
      .def("refine",
           [](const ForwardSelection& self,
              const std::vector<std::pair<PackedFleet, double>>& members, size_t place,
              std::uint64_t seed, int index) {
             std::vector<ScoredFleet> population;
             for (const auto& [packed, loss] : members)
               population.push_back({unpack(packed), loss});
             Random random(seed);
             const ScoredFleet next =
                 without_gil([&] { return refine(self, population, place, index, random); });
             return pack(next, members[place].first);
           })
      .def("eliminate",
           [](const ForwardSelection& self, const PackedFleet& packed) {
             return moved(packed, [&](Fleet fleet) { return self.eliminate(std::move(fleet)); });
           })
      .def("cost", [](const ForwardSelection& self, const PackedFleet& packed,
                      double loss) { return self.cost({unpack(packed), loss}); })
      .def("regrow",
           [](const ForwardSelection& self, const PackedFleet& packed, std::uint64_t seed,
              int index) {
             Random random(seed);
             return moved(packed, [&](Fleet fleet) {
               return regrow(self, std::move(fleet), index, random);
             });
           })
      .def("descend", [](const ForwardSelection& self, const PackedFleet& packed, double loss,
                         std::uint64_t seed, int index) {
        Random random(seed);
        return moved(packed, [&](Fleet fleet) {
          return descend(self, {std::move(fleet), loss}, index, random);
        });
      });
}

SiteObjective make_site(const Dispatcher& plan, const Numbers& export_price,
                        const Numbers& readings, const Numbers& weights,
                        const ArrayOf<std::int64_t>& cell, const Numbers& terms,
                        const std::optional<Numbers>& fixed, size_t days, size_t cells_per_day,
                        double range) {
  const auto steps = static_cast<py::ssize_t>(plan.steps());
  if (plan.day_count() != 1 || plan.width() != steps) throw py::value_error("not one plan");
  for (const Numbers& each : {export_price, readings, weights, fixed.value_or(weights)}) {
    require_shape(each, "a row of the site", {steps});
  }
  require_shape(cell, "cell", {steps});
  const std::vector<size_t> cells(cell.data(), cell.data() + steps);
  for (const size_t index : cells) {
    if (index >= days * cells_per_day) throw py::value_error("no such cell");
  }
  return {plan,
          to_vector(export_price),
          to_vector(readings),
          to_vector(weights),
          cells,
          to_matrix(terms, "terms", steps),
          fixed ? to_vector(*fixed) : Vector(),
          days * cells_per_day,
          cells_per_day,
          range};
}

// A guess arrives as a battery's charge, discharge, energy and efficiency, and the two limits.
void bind_site(py::module_& module) {
  using Guess = std::array<double, 6>;
  const auto unpacked = [](const Guess& guess) {
    const auto [charge, discharge, energy, efficiency, import_limit, export_limit] = guess;
    return SiteObjective::Guess{
        {-discharge, charge, 0, energy, energy / 2, 1, efficiency}, import_limit, export_limit};
  };
  const auto checked = [](const SiteObjective& self, const Numbers& baseline) {
    require_shape(baseline, "baseline", {static_cast<py::ssize_t>(self.baseline_size())});
    return to_vector(baseline);
  };
  const auto tried = [](auto work) {
    const SiteObjective::Trial trial = without_gil(work);
    return py::make_tuple(trial.loss, to_array(trial.baseline));
  };
  py::class_<SiteObjective>(module, "SiteObjective")
      .def(py::init(&make_site))
      .def("afresh",
           [=](const SiteObjective& self, const Guess& guess) {
             return tried([&] { return self.afresh(unpacked(guess)); });
           })
      .def("settled",
           [=](const SiteObjective& self, const Guess& guess, const Numbers& start, bool robust) {
             const Vector baseline = checked(self, start);
             return tried([&] { return self.settled(unpacked(guess), baseline, robust); });
           })
      .def("corrected", [=](const SiteObjective& self, const Guess& guess, const Numbers& start) {
        const Vector baseline = checked(self, start);
        return tried([&] { return self.corrected(unpacked(guess), baseline); });
      });
}

// With `most`, backward elimination then leaves at most so many components.
Array best_sizes(const Array& normal, const Array& ranges, std::optional<int> most) {
  require_shape(ranges, "ranges", {-1, 2});
  const size_t count = ranges.shape(0);
  require_shape(normal, "normal", {ranges.shape(0) + 1, ranges.shape(0) + 1});
  const Vector free(count);
  const std::vector<int> quota(count);
  const int cap = most.value_or(0);
  const Elimination rules{free.data(), free.data(), quota.data(), &cap, 1};
  const SizingProblem problem{count, normal.data(), count + 1, ranges.data()};
  Vector sizes(count);
  without_gil([&] { solve_sizes(problem, most ? &rules : nullptr, sizes.data()); });
  return to_array(sizes);
}

double score_draws(const Numbers& readings, const Numbers& draws) {
  require_shape(readings, "readings", {-1});
  require_shape(draws, "draws", {-1, readings.size()});
  const size_t count = draws.shape(0), steps = readings.size();
  return crps(readings.data(), {draws.data(), count, steps}, steps);
}

}  // namespace

void bind_estimate(py::module_& module) {
  bind_objective(module);
  bind_selection(module);
  bind_site(module);
  module.def("best_sizes", &best_sizes, py::arg("normal").noconvert(),
             py::arg("ranges").noconvert(), py::arg("most") = py::none());
  module.def("crps", &score_draws);
  module.attr("BLOCK_STEPS") = settings::kBlockSteps;
  module.attr("GENERATION") = settings::kGeneration;
  module.attr("SMALL_ERROR") = settings::kSmallError;
  module.attr("SMALL_FLEET") = settings::kSmallFleet;
  module.attr("ROUNDINGS_PER_COMPONENT") = settings::kRoundingsPerComponent;
  module.attr("RELATIVE_ROUNDING") = settings::kRelativeRounding;
}

}  // namespace flexid::bindings
