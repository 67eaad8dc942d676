"""How a deferrable load runs."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from flexid.dispatch.days import INSTANT, covered_share, running_clock
from flexid.dispatch.kinds.base import (
    Block,
    Constraints,
    Dispatch,
    Horizon,
    Leeway,
    Offer,
    Variable,
)
from flexid.dispatch.kinds.storage import drains
from flexid.model.checks import require
from flexid.model.deferrable import WEEKDAYS, Deferrable, mean_load
from flexid.support.arrays import Bools, Floats

if TYPE_CHECKING:
    from flexid.dispatch.highs.planner import SelfPlanning
    from flexid.dispatch.native import NativeEngine


class DeferrableDispatch(Dispatch[Deferrable]):
    def native(self, engine: "NativeEngine", rows: Floats, threads: int, detailed: bool) -> Floats:
        return engine.kernels.deferrable_power(rows, threads)[None]

    def chain(self, row: Floats, step_hours: float) -> "SelfPlanning":
        from flexid.dispatch.highs.deferrable import DeferrableChain

        return DeferrableChain(row, step_hours)

    def block(self, name: str, component: Deferrable, horizon: Horizon) -> Block:
        """A stay that runs past the last step goes on at the first, as if the days repeated."""
        from scipy import sparse

        load, step_hours = mean_load(component), horizon.step_hours
        clock = running_clock(horizon.input("hour_of_day"), step_hours)
        days = round(span := (clock[-1] + step_hours - clock[0]) / 24)
        require(
            days > 0 and abs(span - days) * 24 < step_hours / 2,
            f"a deferrable load's region covers whole days, and {horizon.steps} steps of "
            f"{step_hours:g} hours are {span:.3g}",
        )
        weekday = horizon.input("weekday")[0] if load.weekdays else 0
        twice = np.append(clock, clock + 24 * days)
        stays = []
        for day in range(days):
            start = load.start_hour + 24 * (day + (load.start_hour < clock[0] - INSTANT))
            present = WEEKDAYS[int(weekday + start // 24) % 7] in (load.weekdays or WEEKDAYS)
            share = covered_share(twice, step_hours, start, start + load.hours)
            if present and share.any():
                stays.append(_stay(f"{name}_stay{day}", load, share, step_hours))
        if not stays:
            idle = Variable(f"{name}_power", 0, 0, 1)
            return Block([idle], [], sparse.csr_array((0, horizon.steps)))
        return Block(
            [variable for stay in stays for variable in stay.variables],
            [constraints for stay in stays for constraints in stay.constraints],
            sparse.block_diag([stay.matrix for stay in stays]),
        )

    def offer(self, component: Deferrable, horizon: Horizon, plan: Mapping[str, Floats]) -> Offer:
        """The rest of each stay must be able to make up for a change."""
        load, hours, power = mean_load(component), horizon.step_hours, plan["power"]
        clock = running_clock(horizon.input("hour_of_day"), hours)
        weekdays = horizon.input("weekday")[np.searchsorted(clock, [0, 24 - INSTANT])]
        charge, discharge = power.clip(0), (-power).clip(0)
        inflow = (charge * load.efficiency - discharge / load.efficiency) * hours
        present, movable, above, below, kept = np.zeros((5, horizon.steps))
        for day, weekday in enumerate([weekdays[0] - 1, *weekdays], -1):
            start = load.start_hour + 24 * day
            share = covered_share(clock, hours, start, start + load.hours)
            stay = np.flatnonzero(share)
            if not len(stay) or WEEKDAYS[int(weekday) % 7] not in (load.weekdays or WEEKDAYS):
                continue
            # Two stays may meet within a step. They share its power, and only the later can move.
            part = (share / (share + _neighbours(load, clock, hours, start)).clip(INSTANT))[stay]
            own = inflow[stay] * part
            # Only one end of the first and the last stay lies within the horizon.
            level = np.cumsum(own) + (load.energy - own.sum() if day < 0 else 0)
            left = np.maximum(start + load.hours - clock[stay] - hours, 0)
            highest = load.energy - load.p_min / load.efficiency * left
            lowest = load.energy - load.p_max * load.efficiency * left
            above[stay] = np.minimum(highest, _limit(load.e_max, 1)) - level
            below[stay] = level - np.maximum(lowest, _limit(load.e_min, -1))
            present[stay], movable[stay], kept[stay[1:]] = share[stay], power[stay] * part, 1
        fills, empties = drains(charge, discharge, load.p_min * present, load.efficiency)
        return Offer(
            Leeway(load.p_max * present - movable, above, kept, fills * hours),
            Leeway(movable - load.p_min * present, below, kept, empties * hours),
        )

    def slacks(
        self, component: Deferrable, plan: Mapping[str, Floats], same_day: Bools, step_hours: float
    ) -> dict[str, Floats]:
        load = mean_load(component)
        discharge = {"p_min": plan["power"] - load.p_min} if load.p_min < 0 else {}
        return {"p_max": load.p_max - plan["power"], **discharge}


def _neighbours(load: Deferrable, clock: Floats, step_hours: float, start: float) -> Floats:
    """The share of each step that the stays of the day before and the day after would cover."""
    before, after = (
        covered_share(clock, step_hours, other, other + load.hours)
        for other in (start - 24, start + 24)
    )
    return before + after


def _limit(energy: float | None, side: int) -> float:
    return side * np.inf if energy is None else energy


def _stay(name: str, load: Deferrable, share: Floats, step_hours: float) -> Block:
    from scipy import sparse

    first, last = np.flatnonzero(share)[[0, -1]]
    steps, share = range(first, last + 1), share[first : last + 1]
    # In a step that it covers in part, the load runs harder than its mean power shows.
    quadratic = load.quadratic_cost / np.where(share > 0, share, 1)
    flows = [Variable(f"{name}_charge", 0, load.p_max * share, 1, 0, quadratic, steps)]
    gains = [step_hours * load.efficiency]
    if load.p_min < 0:
        most, cost = -load.p_min * share, load.discharge_cost
        flows.append(Variable(f"{name}_discharge", 0, most, -1, cost, quadratic, steps))
        gains.append(-step_hours / load.efficiency)
    low, high = (np.full(len(steps), _limit(*end)) for end in ((load.e_min, -1), (load.e_max, 1)))
    low[-1] = high[-1] = min(load.energy, gains[0] * load.p_max * share.sum())
    same, before = (sparse.eye_array(len(steps), k=k) for k in (0, -1))
    return Block(
        [*flows, Variable(f"{name}_energy", low, high, steps=steps)],
        [Constraints(f"{name}_balance", steps, 0, 0)],
        sparse.hstack([*(-gain * same for gain in gains), same - before]),
    )
