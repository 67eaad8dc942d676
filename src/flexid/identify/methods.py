"""The ways to a fleet: the paper's, one for a given size, one for any size, and an update."""

from dataclasses import replace

import numpy as np

from flexid.identify.assembly import to_fleet, to_model
from flexid.identify.ensemble import grow_fleet
from flexid.identify.fabo import fabo
from flexid.identify.findings import Findings
from flexid.identify.menu import Menu
from flexid.identify.menus import Features, make_menu
from flexid.identify.pursuit import Pursuit, worth_of_a_component
from flexid.identify.refinement import SMALL_FLEET, adapt, refine
from flexid.identify.search import Scored, Search
from flexid.identify.selection import Selection, Trial, make_choice
from flexid.model.mechanisms import Static
from flexid.model.spec import ModelSpec
from flexid.support.arrays import Ints

_MOST_FABO_COMPONENTS = 6


def identify(search: Search) -> Findings:
    options = search.options
    if options.method == "fabo":
        return _plain_fabo(search)
    if options.start_from and (options.start_from.storages or options.storages != "auto"):
        return _update(search, options.start_from)
    selection = Selection(search)
    trial = selection.choose()
    menu = make_menu(options, search.scales(trial.choice.structure), trial.choice.features)
    if options.storages == "auto":
        findings = grow_fleet(search, trial, menu)
    else:
        findings = _of_given_size(search, trial, menu)
    if len(selection.baselines()) > 1:
        # The trial's rough fleet may have leant on a baseline that the finished one can do without.
        simpler = selection.choose_baseline(trial.choice, findings.fleet, or_simpler=True)
        if simpler.choice != trial.choice:
            structure = simpler.choice.structure
            fleet, _ = adapt(search.objective(structure, search.split.sample), simpler.fleet)
            findings = replace(findings, structure=structure, fleet=fleet)
    return replace(findings, looks_flipped=selection.looks_flipped(trial))


def _plain_fabo(search: Search) -> Findings:
    options, series = search.options, search.series
    counts = {name: 1 for name in ("storages", "adjustables") if getattr(options, name) == "auto"}
    options = replace(options, **counts)  # type: ignore[arg-type]
    baseline = options.baseline
    if baseline == "auto":
        baseline = "constant" if series.fixed is None else "column"
    features = Features(options.losses)
    structure = make_choice(options, options.mechanism or Static(), baseline, features).structure
    scales, levels = search.scales(structure), None
    if baseline in ("column", "none"):
        # Nothing else can carry a constant load, and storages add little to the mean.
        mean = float(np.nanmean(structure.target(series))) / max(int(options.adjustables), 1)
        levels = (mean - 0.15 * scales.power, mean + 0.05 * scales.power)
    menu = make_menu(options, scales, features, levels)
    objective = search.objective(structure, series.measured_days, alone=True)
    (best,), on_edge = fabo(search, objective, menu, options.evaluations, shapes_only=False)
    return Findings(structure, menu, best[0], on_edge=on_edge)


def _of_given_size(search: Search, trial: Trial, menu: Menu) -> Findings:
    structure, split = trial.choice.structure, search.split
    training = _small_pursuit(search, trial, menu, split.training)
    required = len(menu.missing(menu.empty()))
    size = _population(search, required)
    seeds: list[Scored] = []
    if 0 < required <= _MOST_FABO_COMPONENTS:
        budget = max(search.options.evaluations // 5, 1)
        seeds, _ = fabo(search, training.objective, menu, budget, shapes_only=True, keep=size // 2)

    def starts() -> list[Scored]:
        rng = search.journal.rng("starts")
        grown = (training.grow(menu.empty(), rng)[0] for _ in range(size - len(seeds)))
        return seeds + [training.completed(fleet, rng) for fleet in grown]

    generations = 2 if required == 1 and not search.options.losses else 3
    population = refine(search, "refining", training, size, starts, generations)
    prediction = search.predict(to_model(training.objective, population[0][0]), split.held_out)
    search.reweigh(training.objective, population[0][0])

    whole = _small_pursuit(search, trial, menu, split.sample)
    rng = search.journal.rng("all days")
    population = refine(
        search,
        "refining on all days",
        whole,
        size,
        lambda: [whole.completed(fleet, rng) for fleet, _ in population],
        generations,
    )
    return Findings(structure, menu, population[0][0], prediction)


def _small_pursuit(search: Search, trial: Trial, menu: Menu, days: Ints) -> Pursuit:
    """An optional adjustable load has to explain a hundredth of what is left, at the least."""
    objective = search.objective(trial.choice.structure, days)
    worth = max(worth_of_a_component(trial.objective, trial.fleet, 25.0), 0.01 * objective.count)
    large = len(menu.missing(menu.empty())) > SMALL_FLEET
    return Pursuit(objective, menu, worth, search.breadth * (1.0 if large else 0.5))


def _population(search: Search, components: int) -> int:
    if search.engine == "highs" or components == 0 or components > SMALL_FLEET:
        return 2
    return 4 if components == 1 and not search.options.losses else 6


def _update(search: Search, earlier: ModelSpec) -> Findings:
    """The earlier model has seen most days, so none can be held out and its choices stand."""
    options, storages = search.options, earlier.storages
    features = Features(
        losses=options.losses
        or any(
            s.efficiency < 1 or s.discharge_cost or s.discharge_cost_quadratic for s in storages
        ),
        overlap=any(storage.overlap_hours for storage in storages),
    )
    baseline = earlier.baseline.kind if options.baseline == "auto" else options.baseline
    structure = make_choice(
        options, options.mechanism or earlier.mechanism, baseline, features
    ).structure
    menu = make_menu(options, search.scales(structure), features).with_storages(len(storages))
    objective = search.objective(structure, search.split.sample)
    fleet = to_fleet(earlier, menu)
    worth = worth_of_a_component(objective, fleet, 25.0 if len(fleet) <= SMALL_FLEET else 1.0)
    pursuit = Pursuit(objective, menu, worth, search.breadth / 2)
    start = pursuit.completed(pursuit.thin(fleet)[0], search.journal.rng("update"))
    population = refine(search, "updating", pursuit, 2, lambda: [start] * 2, 1)
    return Findings(structure, menu, population[0][0])
