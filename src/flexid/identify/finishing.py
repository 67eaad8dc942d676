"""Takes a fleet found on a sample of days to all of them."""

import numpy as np

from flexid.identify.findings import Findings
from flexid.identify.fleet import Fleet
from flexid.identify.floors import settle_floors
from flexid.identify.gauss_newton import gauss_newton
from flexid.identify.objective import Objective
from flexid.identify.pursuit import Pursuit
from flexid.identify.refinement import SMALL_FLEET
from flexid.identify.search import Member, Scored, Search
from flexid.identify.sizing import resize

_REWEIGHINGS = 3


def finish(search: Search, findings: Findings) -> tuple[Objective, Fleet]:
    """The objective on all measured days, and the fleet adjusted to it."""
    days, fleet = search.series.measured_days, findings.fleet
    objective = search.objective(findings.structure, days, alone=True)
    if search.options.method == "fabo" or not len(fleet):
        return objective, fleet
    if search.options.robust:
        for index in range(_REWEIGHINGS):
            search.reweigh(objective, fleet)
            objective = search.objective(findings.structure, days, alone=True)
            fleet = _polish(search, f"reweighing {index + 1}", objective, findings, fleet)
    elif len(days) > len(search.split.sample):
        fleet = _polish(search, "finishing on all days", objective, findings, fleet)
    return objective, settle_floors(objective, fleet)


def _polish(
    search: Search, name: str, objective: Objective, findings: Findings, fleet: Fleet
) -> Fleet:
    small = len(fleet) <= SMALL_FLEET
    pursuit = Pursuit(objective, findings.menu, 0.0, 0.1 * search.breadth)

    def move(_: int, scored: Scored, index: int, rng: np.random.Generator) -> Scored:
        if small:
            return gauss_newton(objective, pursuit.exchange(scored[0], rng)[0], 1)
        # Six hundred slopes would only fit the noise of a series that is barely longer.
        if objective.count < 200 * len(fleet):
            return scored
        return gauss_newton(objective, scored[0], 1, width=1e-2, with_jumps=False, dampings=(1e-2,))

    member = Member(objective, fleet.spaces)
    rounds = 6 if small else 2
    return search.evolve(name, rounds, [member], lambda: [resize(objective, fleet)], move)[0][0]
