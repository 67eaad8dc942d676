"""The numbers that get a verdict: parameters, and sums and differences of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from flexid.analysis.spaces import STAY, turns_with_the_clock
from flexid.dispatch.totals import charge_power, discharge_power, energy_within
from flexid.estimation.fleet import Fleet
from flexid.estimation.meter_bounds import DURATIONS
from flexid.estimation.spaces.base import LEAST_SIZE
from flexid.estimation.spaces.storage import E_INIT, E_MAX, E_MIN
from flexid.model.components import DEFERRABLES, STORAGES
from flexid.support.arrays import Bools, Floats

_DIFFERENCES = {
    "usable_energy": (E_MAX, E_MIN),
    "room_above": (E_MAX, E_INIT),
    "room_below": (E_INIT, E_MIN),
}


@dataclass(frozen=True, eq=False)
class Quantity:
    """The sum of `formula` over the components whose space is flagged in `spaces`."""

    name: str
    spaces: Bools
    formula: Callable[[Floats], Floats]
    #: A change that would make it a different load.
    scale: float
    low: float = 0.0
    high: float = math.inf
    #: A parameter's component and column. Derived quantities have none.
    place: tuple[int, int] | None = None
    jumps: bool = False
    #: Whether it is a time at which the load changes, such as the start of a stay.
    is_change_point: bool = False

    def parts(self, fleet: Fleet) -> Floats:
        parts, counted = np.zeros(len(fleet)), self.spaces[fleet.space_of]
        parts[counted] = self.formula(fleet.rows[counted])
        return parts

    def of(self, fleet: Fleet) -> float:
        return float(self.parts(fleet).sum())

    @property
    def field(self) -> str:
        return self.name.rpartition(".")[2]


def parameters(fleet: Fleet, given: Fleet | None = None) -> list[Quantity]:
    """The free parameters of a small fleet. Clock times count on from those of `given`."""
    found = []
    for index, owner in enumerate(fleet.names()):
        space = fleet.spaces[index]
        scales = space.field_scales(fleet.rows[index, : space.width])
        for column in np.flatnonzero(space.free).tolist():
            formula: Callable[[Floats], Floats] = partial(np.take, indices=column, axis=1)
            low, high = float(space.low[column]), float(space.high[column])
            if column in turns_with_the_clock(space):
                hour = float((given or fleet).rows[index, column])
                formula, low, high = partial(_nearest_time, hour, column), hour - 12, hour + 12
            found.append(
                Quantity(
                    f"{owner}.{space.fields[column]}",
                    fleet.space_of == index,
                    formula,
                    scales[column],
                    low,
                    high,
                    (index, column),
                    bool(space.jumps[column]),
                    space.kind is DEFERRABLES and column in STAY,
                )
            )
    return found


def differences(fleet: Fleet) -> list[Quantity]:
    """Each storage's energies relative to one another, which do not depend on their level."""
    return [
        Quantity(
            f"storages[{index}].{name}",
            fleet.space_of == index,
            partial(_difference, upper, lower),
            space.field_scales(fleet.rows[index, : space.width])[E_MAX],
        )
        for index, space in enumerate(fleet.spaces[: fleet.storage_count])
        for name, (upper, lower) in _DIFFERENCES.items()
        if space.free[[upper, lower]].any()
    ]


def totals(fleet: Fleet) -> list[Quantity]:
    """Power that the storages can hold for a step, and energy that they can give up in a time."""
    if not fleet.storage_count:
        return []
    scales = fleet.spaces[0].scales
    step = scales.step_hours
    formulas: dict[str, Callable[[Floats], Floats]] = {
        "charge_power": partial(charge_power, step),
        "discharge_power": partial(discharge_power, step),
        **{f"energy_within_{hours}h": partial(energy_within, hours) for hours in DURATIONS},
    }
    spaces = np.array([space.kind is STORAGES for space in fleet.spaces])
    rows = fleet.rows_of(STORAGES)
    return [
        Quantity(
            f"total.{name}", spaces, formula, max(formula(rows).sum(), LEAST_SIZE * scales.power)
        )
        for name, formula in formulas.items()
    ]


def _nearest_time(hour: float, column: int, rows: Floats) -> Floats:
    """Below 0 or above 24 where midnight lies between it and `hour`."""
    return rows[:, column] - 24 * np.round((rows[:, column] - hour) / 24)


def _difference(upper: int, lower: int, rows: Floats) -> Floats:
    return rows[:, upper] - rows[:, lower]
