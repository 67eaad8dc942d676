"""FABO: Bayesian optimisation of all parameters at once (Chen and others, Algorithm 1)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from flexid.bayes import Optimizer
from flexid.dispatch.model import Model
from flexid.estimation.conversion import to_model
from flexid.estimation.fleet import Fleet
from flexid.estimation.spaces.context import Features
from flexid.identify.candidates.base import Budget, Candidate
from flexid.identify.options import Options
from flexid.identify.runtime.runner import Stage
from flexid.identify.search import Family, at_bounds
from flexid.identify.task import Task
from flexid.model.components import ADJUSTABLES, KINDS
from flexid.model.spec import ModelSpec
from flexid.support.arrays import Floats, Ints

#: Where adjustable loads' levels lie around the mean, in ranges of the power. It reaches further
#: down, since p_min is below a load's mean.
_LEVELS = (-0.15, 0.05)


class Fabo(Candidate):
    name = "FABO"
    holds_out = False

    def applies(self, task: Task) -> bool:
        return task.options.method == "fabo"

    def fit(self, task: Task, days: Ints, budget: Budget, starts: Sequence[ModelSpec]) -> Model:
        """With one component of each kind whose number is left open."""
        series, baseline = task.series, task.options.baseline
        counts = {kind.key: 1 for kind in KINDS if task.options.count(kind) == "auto"}
        options = Options.of(**task.options.keywords() | counts)
        if baseline == "auto":
            baseline = "constant" if series.fixed is None else "column"
        task, levels = replace(task, options=options, baseline=baseline), None
        if baseline in ("column", "none"):
            # Nothing else can carry a constant load, and storages add little to the mean.
            mean = np.nanmean(task.structure.target(series)) / max(
                int(options.count(ADJUSTABLES)), 1
            )
            low, high = (float(mean + share * task.scales.power) for share in _LEVELS)
            levels = low, high
        family = Family.of(task, Features(options.losses), levels)
        objective = task.objective(family.structure, series.measured_days)
        blank = Fleet.blank(family.space.spaces, family.space.missing(family.space.empty()))
        searched = blank.flags(lambda space: space.free)

        def fleet_at(point: Floats) -> Fleet:
            unit = np.full(searched.shape, 0.5)
            unit[searched] = point
            return blank.mapped(lambda space, points, _: space.from_unit(points), unit)

        def logarithm(point: Floats) -> float:
            # The loss spans orders of magnitude, and its logarithm suits a stationary process.
            loss = objective.loss(fleet_at(point)) + objective.negligible
            return math.log(loss / objective.count) / 2

        def model_at(point: Floats) -> Model:
            return to_model(objective, fleet_at(point))

        point, on_edge = np.zeros(0), searched.copy()
        if axes := int(searched.sum()):
            point, _ = minimise(task, self.name, axes, options.evaluations, logarithm, model_at)
            on_edge[searched] = np.abs(point - 0.5) > 0.499
        return replace(model_at(point), record={"at_bounds": at_bounds(fleet_at(point), on_edge)})


def minimise(
    task: Task,
    name: str,
    axes: int,
    evaluations: int,
    logarithm: Callable[[Floats], float],
    model_at: Callable[[Floats], Model],
    known: Sequence[Floats] = (),
) -> tuple[Floats, float]:
    """A stage that minimises the `logarithm` of an error on the unit cube, from `known` points."""

    def start() -> Optimizer:
        seed = int(task.runner.rng(name).integers(2**62))
        optimizer = Optimizer([(0.0, 1.0)] * axes, seed=seed, restarts=False, threads=task.threads)
        for point in known:
            optimizer.tell(point, logarithm(point))
        return optimizer

    def advance(optimizer: Optimizer, index: int) -> tuple[Optimizer, float]:
        point = optimizer.ask()
        optimizer.tell(point, logarithm(point))
        task.runner.offer(partial(model_at, optimizer.best[0]))
        return optimizer, math.exp(optimizer.best[1])

    decode = partial(Optimizer.from_state, threads=task.threads)
    return task.runner.run(Stage(name, evaluations, start, advance, Optimizer.state, decode)).best
