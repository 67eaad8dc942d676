"""The numbers that get a verdict: parameters, and sums and differences of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from flexid.analysis.spaces import LEAST_SIZE
from flexid.identify.fleet import Fleet
from flexid.identify.space import Space
from flexid.identify.storage_space import (
    E_INIT,
    E_MAX,
    E_MIN,
    EFFICIENCY,
    P_MAX,
    P_MIN,
    StorageSpace,
)
from flexid.support.arrays import Bools, Floats

DURATIONS = (1, 2, 4, 8)
_DIFFERENCES = {
    "usable_energy": (E_MAX, E_MIN),
    "room_above": (E_MAX, E_INIT),
    "room_below": (E_INIT, E_MIN),
}


@dataclass(frozen=True, eq=False)
class Quantity:
    """The sum of `formula` over the components whose kind is flagged in `kinds`."""

    name: str
    kinds: Bools
    formula: Callable[[Floats], Floats]
    #: A change that would make it a different load.
    scale: float
    low: float = 0.0
    high: float = math.inf
    #: A parameter's component and column. Derived quantities have none.
    place: tuple[int, int] | None = None
    jumps: bool = False

    def parts(self, fleet: Fleet) -> Floats:
        parts, counted = np.zeros(len(fleet)), self.kinds[fleet.kinds]
        parts[counted] = self.formula(fleet.rows[counted])
        return parts

    def of(self, fleet: Fleet) -> float:
        return float(self.parts(fleet).sum())

    @property
    def field(self) -> str:
        return self.name.rpartition(".")[2]


def component_names(fleet: Fleet) -> list[str]:
    storages = fleet.storage_count
    return [
        f"storages[{index}]" if index < storages else f"adjustables[{index - storages}]"
        for index in range(len(fleet))
    ]


def parameters(fleet: Fleet) -> list[Quantity]:
    """The free parameters of a small fleet."""
    found = []
    for index, owner in enumerate(component_names(fleet)):
        space = fleet.spaces[index]
        scales = _field_scales(space, fleet.rows[index])
        for column in np.flatnonzero(space.free).tolist():
            found.append(
                Quantity(
                    f"{owner}.{space.fields[column]}",
                    fleet.kinds == index,
                    partial(np.take, indices=column, axis=1),
                    scales[column],
                    float(space.low[column]),
                    float(space.high[column]),
                    (index, column),
                    bool(space.jumps[column]),
                )
            )
    return found


def differences(fleet: Fleet) -> list[Quantity]:
    """Each storage's energies relative to one another, which do not depend on their level."""
    return [
        Quantity(
            f"storages[{index}].{name}",
            fleet.kinds == index,
            partial(_difference, upper, lower),
            _field_scales(space, fleet.rows[index])[E_MAX],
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
        "charge_power": lambda rows: np.minimum(
            rows[:, P_MAX], _difference(E_MAX, E_MIN, rows) / rows[:, EFFICIENCY] / step
        ),
        "discharge_power": lambda rows: _energy_within(step, rows) * rows[:, EFFICIENCY] / step,
        **{f"energy_within_{hours}h": partial(_energy_within, hours) for hours in DURATIONS},
    }
    kinds = np.array([isinstance(space, StorageSpace) for space in fleet.spaces])
    rows = fleet.rows[fleet.is_storage]
    return [
        Quantity(
            f"total.{name}", kinds, formula, max(formula(rows).sum(), LEAST_SIZE * scales.power)
        )
        for name, formula in formulas.items()
    ]


def _difference(upper: int, lower: int, rows: Floats) -> Floats:
    return rows[:, upper] - rows[:, lower]


def _energy_within(hours: float, rows: Floats) -> Floats:
    drawn = -rows[:, P_MIN] * hours / rows[:, EFFICIENCY]
    return np.minimum(_difference(E_MAX, E_MIN, rows), drawn)


def _field_scales(space: Space, row: Floats) -> list[float]:
    least, spread = LEAST_SIZE * space.scales.power, space.scales.price_spread
    if isinstance(space, StorageSpace):
        usable = row[E_MAX] - row[E_MIN]
        # A limit far beyond what the other limits allow says nothing of the storage's size.
        power = max(min((row[P_MAX] - row[P_MIN]) / 2, usable / space.scales.step_hours), least)
        energy = max(min(usable, 24 * power), power)
        return [power, power, energy, energy, energy, 0.1, 0.2, spread / 2, spread / power / 2]
    p_min, p_max, ramp_down, ramp_up, inner_cost = row[:5]
    power = max(p_max - p_min, 5 * least)
    ramps = [max(ramp, 0.1 * power) for ramp in (ramp_down, ramp_up)]
    curvature = max(inner_cost, 0.1 * spread / power)
    return [power, power, *ramps, curvature, max(power, spread / curvature / 2)]
