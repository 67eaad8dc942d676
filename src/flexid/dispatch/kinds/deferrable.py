"""How a deferrable load runs."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from flexid.dispatch.days import running_clock
from flexid.dispatch.kinds.base import Block, Constraints, Dispatch, Horizon, Offer, Variable
from flexid.model.checks import require
from flexid.model.deferrable import WEEKDAYS, Deferrable, mean_load
from flexid.support.arrays import Bools, Floats

if TYPE_CHECKING:
    from flexid.dispatch.highs.planner import SelfPlanning
    from flexid.dispatch.native import NativeEngine

#: Clock times closer than this, in hours, differ by rounding alone.
_INSTANT = 1e-9


def covered_share(clock: Floats, step_hours: float, start: float, end: float) -> Floats:
    """The share of each step, which starts at `clock`, that lies between two clock times."""
    hours = np.minimum(clock + step_hours, end) - np.maximum(clock, start)
    return np.where(hours > _INSTANT, hours / step_hours, 0.0)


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
            start = load.start_hour + 24 * (day + (load.start_hour < clock[0] - _INSTANT))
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

    def offer(self, component: Deferrable, horizon: Horizon, price: float) -> Offer:
        """At rest it charges evenly. A change must end within the stay, and be made up in it."""
        load, efficiency = mean_load(component), component.efficiency
        hours = np.arange(1.0, horizon.steps + 1) * horizon.step_hours
        since = (horizon.input("hour_of_day")[0] - load.start_hour) % 24
        left, rate = load.hours - since - hours, load.energy / load.hours
        highest = np.minimum(load.energy - load.p_min / efficiency * left, _limit(load.e_max, 1))
        lowest = np.maximum(load.energy - load.p_max * efficiency * left, _limit(load.e_min, -1))

        def change_to(level: Floats) -> Floats:
            inflow = (level - rate * since) / hours
            power = np.where(inflow > 0, inflow / efficiency, inflow * efficiency)
            change = np.clip(power, load.p_min, load.p_max) - rate / efficiency
            return np.where(left > 0, change, 0.0)

        return Offer(change_to(highest), -change_to(lowest))

    def slacks(
        self, component: Deferrable, plan: Mapping[str, Floats], same_day: Bools, step_hours: float
    ) -> dict[str, Floats]:
        load = mean_load(component)
        discharge = {"p_min": plan["power"] - load.p_min} if load.p_min < 0 else {}
        return {"p_max": load.p_max - plan["power"], **discharge}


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
