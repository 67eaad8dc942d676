"""The two kinds of flexible component. Power is positive when consumed."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields

import numpy as np

from flexid.model.checks import coerce_numbers, require
from flexid.support.arrays import Floats

MAX_PLAN_HOURS = 24.0 * 14


@dataclass(frozen=True)
class Storage:
    """A storage that minimises its own cost.

    With charge c in [0, p_max] and discharge d in [0, -p_min], its power is c - d, its energy is
    e[t] = retention^dt·e[t-1] + (efficiency·c - d/efficiency)·dt, and a step costs
    (price·(c - d) + discharge_cost·d + discharge_cost_quadratic·d²)·dt.

    `retention` (the paper's σ) is the share of energy kept over one hour. With `overlap_hours`,
    each day's plan starts that long before the day and ends that long after it, so energy is
    carried across midnight and `e_init` applies at the ends of the longer plan.
    """

    p_min: float
    p_max: float
    e_min: float
    e_max: float
    e_init: float
    retention: float = 1.0
    _: KW_ONLY
    efficiency: float = 1.0
    discharge_cost: float = 0.0
    discharge_cost_quadratic: float = 0.0
    overlap_hours: float = 0.0

    def __post_init__(self) -> None:
        coerce_numbers(self)
        require(self.p_min <= 0, f"p_min must be 0 or less, not {self.p_min}")
        for name in ("p_max", "discharge_cost", "discharge_cost_quadratic", "overlap_hours"):
            value = getattr(self, name)
            require(value >= 0, f"{name} must be 0 or more, not {value}")
        for name in ("retention", "efficiency"):
            value = getattr(self, name)
            require(0 < value <= 1, f"{name} must lie in (0, 1], not {value}")
        require(self.e_min <= self.e_max, f"e_min {self.e_min} is above e_max {self.e_max}")
        require(
            self.e_min <= self.e_init <= self.e_max,
            f"e_init {self.e_init} lies outside e_min {self.e_min} to e_max {self.e_max}",
        )
        require(
            self.overlap_hours <= MAX_PLAN_HOURS,
            f"overlap_hours must be at most {MAX_PLAN_HOURS:g}, not {self.overlap_hours}",
        )
        check_holds_energy(self, step_hours=1.0)


@dataclass(frozen=True)
class Adjustable:
    """A load that moves between two limits and minimises its own cost.

    A step costs (price·p + inner_cost·(p - p_expected)²)·dt. Ramps are positive, per hour, and
    None for no limit.
    """

    p_min: float
    p_max: float
    _: KW_ONLY
    ramp_down: float | None = None
    ramp_up: float | None = None
    inner_cost: float = 0.0
    p_expected: float | None = None

    def __post_init__(self) -> None:
        coerce_numbers(self, nullable=("ramp_down", "ramp_up", "p_expected"))
        require(self.p_min <= self.p_max, f"p_min {self.p_min} is above p_max {self.p_max}")
        for name in ("ramp_down", "ramp_up", "inner_cost"):
            value = getattr(self, name)
            require(value is None or value >= 0, f"{name} must not be negative, and is {value}")
        require(
            self.inner_cost == 0 or self.p_expected is not None,
            f"inner_cost {self.inner_cost} needs p_expected, the power that costs nothing",
        )


STORAGE_FIELDS = tuple(field.name for field in fields(Storage))
ADJUSTABLE_FIELDS = tuple(field.name for field in fields(Adjustable))


def check_holds_energy(storage: Storage, step_hours: float) -> None:
    """Leakage is a little faster on shorter steps, so this is checked again on the data's step."""
    leak = (1 - storage.retention**step_hours) * storage.e_init / step_hours
    # Negative energy leaks upward, towards zero, and is held by discharging.
    name, limit = ("p_max", storage.p_max) if leak > 0 else ("p_min", storage.p_min)
    needed = leak / storage.efficiency if leak > 0 else leak * storage.efficiency
    require(
        abs(needed) <= abs(limit) * (1 + 1e-12),
        f"the storage cannot hold e_init {storage.e_init} at retention {storage.retention}: on "
        f"{step_hours:g}-hour steps that takes a power of {needed:.6g}, and {name} is {limit}",
    )


def storage_rows(storages: Sequence[Storage]) -> Floats:
    """The engines' form: one row per storage, columns as in STORAGE_FIELDS."""
    rows = [[getattr(storage, name) for name in STORAGE_FIELDS] for storage in storages]
    return np.array(rows, dtype=float).reshape(-1, len(STORAGE_FIELDS))


def adjustable_rows(adjustables: Sequence[Adjustable]) -> Floats:
    """The engines' form: columns as in ADJUSTABLE_FIELDS, and infinity for an absent ramp."""
    rows = [
        [
            load.p_min,
            load.p_max,
            math.inf if load.ramp_down is None else load.ramp_down,
            math.inf if load.ramp_up is None else load.ramp_up,
            load.inner_cost,
            load.p_expected or 0.0,
        ]
        for load in adjustables
    ]
    return np.array(rows, dtype=float).reshape(-1, len(ADJUSTABLE_FIELDS))


def storages_from_rows(rows: Floats) -> tuple[Storage, ...]:
    return tuple(Storage(**dict(zip(STORAGE_FIELDS, row, strict=True))) for row in rows.tolist())


def adjustables_from_rows(rows: Floats) -> tuple[Adjustable, ...]:
    return tuple(
        Adjustable(
            p_min,
            p_max,
            ramp_down=None if math.isinf(ramp_down) else ramp_down,
            ramp_up=None if math.isinf(ramp_up) else ramp_up,
            inner_cost=inner_cost,
            p_expected=p_expected if inner_cost else None,
        )
        for p_min, p_max, ramp_down, ramp_up, inner_cost, p_expected in rows.tolist()
    )
