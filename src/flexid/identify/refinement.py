"""The best fleet of a given small size, from a population of starting points.

Each member descends by exchanges and Gauss-Newton steps. Every few rounds the worse half is
replaced by copies of the better half, which then lose a component and must find another.
"""

from collections.abc import Callable, Sequence

import numpy as np

from flexid.identify.fleet import Fleet
from flexid.identify.gauss_newton import gauss_newton
from flexid.identify.objective import Objective
from flexid.identify.pursuit import Pursuit
from flexid.identify.search import Member, Scored, Search
from flexid.identify.sizing import resize

SMALL_FLEET = 10
_GENERATION = 8


def regrow(pursuit: Pursuit, scored: Scored, index: int, rng: np.random.Generator) -> Scored:
    """One round for a large fleet, in which many components change at once."""
    scored = pursuit.grow(scored[0], rng)
    if index % 3 == 2:
        return gauss_newton(
            pursuit.objective, scored[0], 1, width=1e-2, with_jumps=False, dampings=(1e-2, 0.3)
        )
    return scored


def descend(pursuit: Pursuit, scored: Scored, index: int, rng: np.random.Generator) -> Scored:
    """One round of local search that keeps the required components and never does harm."""
    if len(scored[0]) > SMALL_FLEET:
        grown = pursuit.completed(regrow(pursuit, scored, index, rng)[0], rng)
        return min(scored, grown, key=pursuit.cost)
    objective, optional = pursuit.objective, pursuit.menu.offered & ~pursuit.menu.required
    if optional.any() and index % 4 == 1:
        grown = pursuit.completed(pursuit.grow(scored[0], rng)[0], rng)
        scored = min(scored, grown, key=pursuit.cost)
    if not len(scored[0]) or scored[1] <= objective.negligible:
        return scored
    fleet, _ = pursuit.exchange(scored[0], rng)
    # Wide slopes see past the small kinks; exact ones finish the job.
    return gauss_newton(objective, fleet, 1, width=(3e-2, 1e-5)[index % 2])


def adapt(objective: Objective, fleet: Fleet) -> Scored:
    """Carry a fleet over to a slightly different objective."""
    scored = resize(objective, fleet)
    return gauss_newton(objective, scored[0], 4) if len(fleet) <= SMALL_FLEET / 2 else scored


def refine(
    search: Search,
    name: str,
    pursuit: Pursuit,
    size: int,
    starts: Callable[[], Sequence[Scored]],
    generations: int,
) -> list[Scored]:
    """Evolve a population of `size` fleets, and return it with the best first."""
    rounds = search.rounds(generations * _GENERATION)

    def ranked(population: Sequence[Scored]) -> list[Scored]:
        return sorted(population, key=pursuit.cost)

    def move(place: int, scored: Scored, index: int, rng: np.random.Generator) -> Scored:
        if index and index % _GENERATION == 0 and place >= (size + 1) // 2:
            scored = _shaken(pursuit, scored, rng)
        return descend(pursuit, scored, index, rng)

    def regroup(population: list[Scored], index: int) -> list[Scored]:
        if (index + 1) % _GENERATION or index + 1 == rounds:
            return population
        better = ranked(population)[: (size + 1) // 2]
        return (better + better)[:size]

    members = [Member(pursuit.objective, pursuit.menu.spaces)] * size
    return ranked(search.evolve(name, rounds, members, starts, move, regroup))


def _shaken(pursuit: Pursuit, scored: Scored, rng: np.random.Generator) -> Scored:
    fleet = scored[0]
    if rng.random() < 0.5:
        return pursuit.completed(fleet.perturbed(rng, finest=0.5), rng)
    kept = rng.permutation(len(fleet))[1:]
    return pursuit.completed(pursuit.grow(fleet[kept], rng)[0], rng)
