"""The power with which a model's components answer a series' prices."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flexid.data.series import Series
from flexid.dispatch.baseline import column
from flexid.dispatch.days import PriceDays, price_days
from flexid.dispatch.engine import Engine, make_engine
from flexid.model.components import adjustable_rows, check_holds_energy, storage_rows
from flexid.model.mechanisms import whole_steps
from flexid.model.spec import ModelSpec
from flexid.support.arrays import Bools, Floats, Ints
from flexid.support.errors import InputError

_BATCH_VALUES = 1 << 22


@dataclass(frozen=True, eq=False)
class Schedule:
    """What each component does. Arrays have a row per component and a column per step."""

    charge: Floats
    discharge: Floats
    #: After each step.
    energy: Floats
    adjustable: Floats

    @property
    def simultaneous(self) -> Bools:
        """Where a lossy storage charges and discharges at once, paid by a negative price."""
        largest = np.maximum(self.charge, self.discharge).max(axis=1, keepdims=True, initial=0)
        return np.minimum(self.charge, self.discharge) > 1e-6 * largest


def planning_days(model: ModelSpec, series: Series, days: Ints | None = None) -> PriceDays:
    """The prices that the model plans on, once it is known to suit the series' step."""
    for index, storage in enumerate(model.storages):
        try:
            check_holds_energy(storage, series.step_hours)
            whole_steps("overlap_hours", storage.overlap_hours, series.step_hours)
        except InputError as error:
            raise InputError(f"storages[{index}]: {error}") from None
    overlap = max((storage.overlap_hours for storage in model.storages), default=0.0)
    price = None if model.forecast_column is None else column(series, model.forecast_column)
    return price_days(series, model.mechanism, overlap, price, days)


def flexible_power(model: ModelSpec, days: PriceDays, engine: str, threads: int) -> Floats:
    solver = make_engine(engine, days, model.mechanism)
    rows = storage_rows(model.storages), adjustable_rows(model.adjustables)
    return total_power(solver, *rows, days.steps, threads)


def total_power(
    solver: Engine, storages: Floats, adjustables: Floats, steps: int, threads: int
) -> Floats:
    """The sum over components, a few at a time so that long series take little memory."""
    batch = max(_BATCH_VALUES // steps, 1)
    power = np.zeros(steps)
    solve: Callable[[Floats, int], Floats]
    for solve, rows in ((solver.storage_power, storages), (solver.adjustable_power, adjustables)):
        for first in range(0, len(rows), batch):
            power += solve(rows[first : first + batch], threads).sum(axis=0)
    return power


def schedule(model: ModelSpec, days: PriceDays, engine: str, threads: int) -> Schedule:
    solver = make_engine(engine, days, model.mechanism)
    charge, discharge, energy = solver.storage_flows(storage_rows(model.storages), threads)
    adjustable = solver.adjustable_power(adjustable_rows(model.adjustables), threads)
    return Schedule(charge, discharge, energy, adjustable)


def burning_steps(model: ModelSpec, series: Series) -> int:
    """In how many steps some storage charges and discharges at once."""
    price = series.price if model.forecast_column is None else column(series, model.forecast_column)
    days = np.unique(series.day_of_step[price < 0])
    lossy = [storage for storage in model.storages if storage.efficiency < 1]
    if not (len(days) and lossy):
        return 0
    priced = planning_days(model, series, days)
    burning = np.zeros(priced.steps, dtype=bool)
    for storage in lossy:
        alone = ModelSpec((storage,), mechanism=model.mechanism)
        burning |= schedule(alone, priced, "native", 1).simultaneous[0]
    return int(burning.sum())
