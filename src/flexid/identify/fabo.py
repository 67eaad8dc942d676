"""Bayesian optimisation over a fixed list of components (the paper's Algorithm 1)."""

import math

import numpy as np

from flexid.bayes import Optimizer
from flexid.identify.fleet import Fleet
from flexid.identify.journal import Stage
from flexid.identify.menu import Menu
from flexid.identify.objective import Objective
from flexid.identify.search import Scored, Search
from flexid.identify.sizing import resize
from flexid.identify.space import WIDTH, Space
from flexid.support.arrays import Bools, Floats


def fabo(
    search: Search,
    objective: Objective,
    menu: Menu,
    evaluations: int,
    *,
    shapes_only: bool,
    keep: int = 1,
) -> tuple[list[Scored], Bools]:
    """The `keep` best points, and the fields in which the very best lies on the search's edge.

    With `shapes_only`, least squares finds each point's sizes.
    """
    kinds = menu.missing(menu.empty())
    blank = Fleet(menu.spaces, kinds, np.zeros((len(kinds), WIDTH)))
    searched = np.array([menu.spaces[kind].free for kind in kinds], bool).reshape(-1, WIDTH)
    if shapes_only:
        searched[:, Space.size_entry] = False

    def evaluate(point: Floats) -> Scored:
        unit = np.full(searched.shape, 0.5)
        unit[searched] = point
        fleet = blank.with_rows(blank.gather(lambda space, who: space.from_unit(unit[who])))
        return resize(objective, fleet) if shapes_only else (fleet, objective.loss(fleet))

    if not searched.any():
        return [evaluate(np.zeros(0))], searched

    def start() -> Optimizer:
        bounds = [(0.0, 1.0)] * int(searched.sum())
        seed = int(search.journal.rng("FABO").integers(2**62))
        return Optimizer(bounds, seed=seed, threads=search.threads)

    def advance(optimizer: Optimizer, index: int) -> tuple[Optimizer, float]:
        point = optimizer.ask()
        fleet, loss = evaluate(point)
        # The loss spans orders of magnitude, and its logarithm suits a stationary process better.
        value = math.log((loss + objective.negligible) / objective.count) / 2
        optimizer.tell(point, value)
        if value == optimizer.best[1]:
            search.keep(objective.structure, fleet)
        return optimizer, math.exp(optimizer.best[1])

    optimizer = search.journal.run(
        Stage(
            "FABO",
            evaluations,
            start,
            advance,
            Optimizer.state,
            lambda saved: Optimizer.from_state(saved, search.threads),
        )
    )
    order = np.argsort(optimizer.values, kind="stable")[:keep]
    on_edge = searched.copy()
    on_edge[searched] = np.abs(optimizer.best[0] - 0.5) > 0.499
    return [evaluate(point) for point in optimizer.points[order]], on_edge
