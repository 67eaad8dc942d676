"""Cuts the mean of several fleets down to fleets of given sizes.

The mean is the teacher. A large fleet learns the teacher's response, which has less noise in it
than the meter's. A small one cannot come close to either, and is fitted to the data directly.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flexid.data.series import regular_series
from flexid.identify.fleet import Fleet
from flexid.identify.gauss_newton import gauss_newton
from flexid.identify.objective import Objective, Structure
from flexid.identify.pursuit import Pursuit
from flexid.identify.refinement import SMALL_FLEET, adapt, descend
from flexid.identify.search import Member, Scored, Search
from flexid.identify.storage_space import CHARGE, DECAY, DISCHARGE, LOSS

_TEACHING_STEPS = 4_000
# Above this many storages a Gauss-Newton step costs more than it brings here.
_MOST_WITH_SLOPES = 25


def thin_to_sizes(
    search: Search, name: str, pursuit: Pursuit, members: list[Scored], sizes: Sequence[int]
) -> list[Fleet]:
    """A fleet for each of the falling `sizes`, but only one for those that all members fit in."""
    union = sum((fleet for fleet, _ in members), pursuit.menu.empty())
    sizes = sizes[max(sum(size >= union.storage_count for size in sizes) - 1, 0) :]
    lessons = _teaching_objective(search, pursuit.objective, members)
    large = max(union.storage_count / len(members), SMALL_FLEET) / 2
    effort = 0.3 * search.breadth
    pursuits = [
        Pursuit(lessons, pursuit.menu.with_storages(size), 10.0, effort)
        if size > large
        else frugal(pursuit, size, effort)
        for size in sizes
    ]

    def start() -> list[Scored]:
        thinned, fleet = [], union
        for each in pursuits:
            thinned.append(each.completed(each.thin(fleet)[0], search.journal.rng(name)))
            fleet = thinned[-1][0]
        return thinned

    def move(place: int, scored: Scored, index: int, rng: np.random.Generator) -> Scored:
        # A large fleet takes no such step in round 0.
        scored = descend(pursuits[place], scored, index * (sizes[place] <= _MOST_WITH_SLOPES), rng)
        # If the load really is so few storages, this fleet must get all the way there to be chosen.
        return adapt(pursuits[place].objective, scored[0]) if sizes[place] <= 3 else scored

    lines = [Member(each.objective, each.menu.spaces, pursuit.objective) for each in pursuits]
    outcomes = search.evolve(name, search.rounds(4), lines, start, move, trial=True)
    return [fleet for fleet, _ in outcomes]


def frugal(pursuit: Pursuit, storages: int, effort: float) -> Pursuit:
    """A pursuit of few components, in which each must explain much more than noise would."""
    one_percent = 0.01 * pursuit.objective.count if storages < SMALL_FLEET else 0.0
    worth = max(8 * pursuit.worth, one_percent)
    return Pursuit(pursuit.objective, pursuit.menu.with_storages(storages), worth, effort)


def simplified(pursuit: Pursuit, fleet: Fleet) -> Fleet:
    """The fewest merged storages that fit as well as the fleet's own."""
    to_beat = pursuit.cost(adapt(pursuit.objective, fleet))
    for count in range(1, fleet.storage_count):
        merged = gauss_newton(pursuit.objective, _merged(fleet, count), 8)
        if pursuit.cost(merged) <= to_beat:
            return merged[0]
    return fleet


def _merged(fleet: Fleet, storages: int) -> Fleet:
    """Add up the storages that leak and lose most alike: a search often finds one in pieces."""
    parts = fleet[fleet.is_storage]
    kinds, points = parts.kinds.copy(), parts.coordinates()
    while len(points) > storages:
        power, rates = points[:, DISCHARGE] + points[:, CHARGE] + 1e-100, points[:, [DECAY, LOSS]]
        # Ward's criterion, so that small pieces join before large ones do.
        gap = np.square(rates[:, None] - rates).sum(axis=2) / (1 / power[:, None] + 1 / power)
        np.fill_diagonal(gap, np.inf)
        pair = sorted(np.unravel_index(gap.argmin(), gap.shape), key=lambda i: -power[i])
        mean = np.average(points[pair], axis=0, weights=power[pair])
        points[pair[0]] = np.append(points[pair, :DECAY].sum(axis=0), mean[DECAY:])
        kinds, points = np.delete(kinds, pair[1]), np.delete(points, pair[1], axis=0)
    return Fleet(fleet.spaces, kinds, points).at(points) + fleet[~fleet.is_storage]


def _teaching_objective(search: Search, objective: Objective, members: list[Scored]) -> Objective:
    """The members' mean response, on the real prices and on shuffled mixtures of them."""
    series, structure = search.series, objective.structure
    rng = search.journal.rng("lessons")
    starts = series.day_starts[search.split.sample]
    steps = np.minimum(starts[:, None] + np.arange(series.steps_per_day), len(series) - 1)
    real = structure.price(series)[steps]
    extra = max(_TEACHING_STEPS // series.steps_per_day - len(real), 0)
    first, second = rng.integers(len(real), size=(2, extra))
    mixed = real[np.arange(extra) % len(real)] + 0.4 * (real[first] - real[second])
    lessons = regular_series(np.vstack([real, mixed]))

    plain = Structure(structure.mechanism, "constant", overlap_hours=structure.overlap_hours)
    days = np.arange(lessons.days)
    silent = replace(lessons, power=np.zeros(len(lessons)))
    solver = Objective(silent, plain, days, engine=search.engine)
    power = -np.mean([solver.residual(fleet) for fleet, _ in members], axis=0)
    return Objective(replace(lessons, power=power), plain, days, engine=search.engine)
