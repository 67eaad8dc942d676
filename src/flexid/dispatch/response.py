"""The power with which a model answers a series' prices."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from flexid.data.series import Series, with_holidays
from flexid.data.spare import with_temperature
from flexid.dispatch.baseline import baseline_power, column
from flexid.dispatch.conditions import lacks_fixed_load
from flexid.dispatch.days import PriceDays, Site, planned_price, price_days
from flexid.dispatch.responder import Responder
from flexid.model.checks import require
from flexid.model.components import KINDS, STORAGES
from flexid.model.connection import Connection
from flexid.model.kind import Kind
from flexid.model.planning import TRUE_PRICES, Planning, planning_of
from flexid.model.spec import ModelSpec
from flexid.model.wording import amount
from flexid.support.arrays import Bools, Floats, Ints
from flexid.support.display import notebook_html
from flexid.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_BATCH_VALUES = 1 << 22
#: Of a day's largest price: a million times the engines' tolerance for a tie, and far below a cent.
_JITTER = 1e-5
#: The share of the range of power within which the engines' answers are the same.
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Schedule:
    """What each component does. Arrays have a row for each component and a column for each step.

    A plan is that of the component at its full size, before any availability. With a forecast error
    it is the mean over the draws.

    Attributes:
        charge: The power that each storage takes.
        discharge: The power that each storage gives back, as a positive number.
        energy: What each storage holds after each step.
        adjustable: The power of each adjustable load.
        by_kind: The same for every kind, by kind and quantity: `by_kind["thermals"]["indoor"]`.
    """

    charge: Floats
    discharge: Floats
    energy: Floats
    adjustable: Floats
    by_kind: Mapping[str, Mapping[str, Floats]] = field(default_factory=dict, repr=False)

    @property
    def simultaneous(self) -> Bools:
        """Where a lossy storage charges and discharges at once, paid by a negative price."""
        return _simultaneous(self.charge, self.discharge)

    def to_frame(self) -> "pd.DataFrame":
        """Return a row for each step, and columns with names such as "storages[0].energy"."""
        import pandas as pd

        return pd.DataFrame(self._columns()).rename_axis("step")

    def _repr_html_(self) -> str:
        columns = self._columns()
        rows = [
            [name, *(amount(each, None, 3) for each in (row.min(), row.mean(), row.max()))]
            for name, row in columns.items()
        ]
        lead = f"Each component's plan over {self.charge.shape[1]:,} steps, at its full size."
        return notebook_html(lead, tables=[[["", "least", "mean", "most"], *rows]])

    def _columns(self) -> dict[str, Floats]:
        by_kind = self.by_kind or {
            "storages": {"charge": self.charge, "discharge": self.discharge, "energy": self.energy},
            "adjustables": {"power": self.adjustable},
        }
        return {
            f"{key}[{index}].{layer}": row
            for key, layers in by_kind.items()
            for index, rows in enumerate(zip(*layers.values(), strict=True))
            for layer, row in zip(layers, rows, strict=True)
        }


def seen_by(model: ModelSpec, series: Series) -> Series:
    """With the model's holidays, and with a temperature that it reads and nobody asked for."""
    if set(model.columns) - set(series.columns):
        series = with_temperature(series)[0]
    return with_holidays(series, model.holidays)


def planning_days(
    model: ModelSpec, series: Series, days: Ints | None = None, price: Floats | None = None
) -> PriceDays:
    """What the model plans on, once it is known to suit the series. `price` replaces its own."""
    for name, kind, part in model.named_parts():
        try:
            kind.check_step(part, series.step_hours)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    needs, series = model.needs, seen_by(model, series)
    require(
        series.dated or "weekday" not in needs.inputs,
        "the model reads the weekday, and bare arrays have no dates: pass a table with "
        "timestamps, or start='2025-01-06'",
    )
    price = planned_price(series, model.forecast_column) if price is None else price
    return price_days(
        series,
        model.mechanism,
        needs,
        price,
        days,
        model.input_columns,
        model.availability,
        model.usual_prices,
        _site(model, model.connection, series, price) if model.connection else None,
    )


def _site(model: ModelSpec, connection: Connection, series: Series, price: Floats) -> Site:
    """The other components plan on the price alone, and are part of the net load."""
    net_load = baseline_power(model.baseline, series)
    if model.component_count > len(model.storages):
        rest = replace(model, storages=(), connection=None)
        net_load += flexible_power(rest, planning_days(rest, series, price=price), "native", 1)
    return Site(net_load, export_price(connection, series, price), connection_limits(connection))


def export_price(connection: Connection, series: Series, price: Floats) -> Floats:
    if connection.export_price_column is not None:
        return column(series, connection.export_price_column)
    return (
        price if connection.export_price is None else np.full(len(price), connection.export_price)
    )


def connection_limits(connection: Connection) -> tuple[float, float]:
    most_in, most_out = connection.import_limit, connection.export_limit
    return np.inf if most_in is None else most_in, np.inf if most_out is None else most_out


def engine_for(model: ModelSpec, days: PriceDays, name: str = "native") -> Responder:
    """Solves any components as the model would solve its own."""
    return Responder(name, days, model.mechanism)


def model_power(
    model: ModelSpec, series: Series, engine: str, threads: int, days: Ints | None = None
) -> Floats:
    """Baseline included, on the steps of `days`, or of all days."""
    series = seen_by(model, series)
    planned, power = planning_days(model, series, days), baseline_power(model.baseline, series)
    power = power if days is None else power[series.steps_of(days)]
    power += flexible_power(model, planned, engine, threads)
    return metered(model, series, power)


def metered(model: ModelSpec, series: Series, power: Floats) -> Floats:
    """What the meter shows of the sum of baseline and components, after any curtailment."""
    if model.connection:
        power = np.maximum(power, -connection_limits(model.connection)[1])
    return within_bounds(model, series, power)


def within_bounds(model: ModelSpec, series: Series, power: Floats) -> Floats:
    """The bounds are the whole meter's, so they do not hold for the flexible part alone."""
    low, high = model.power_floor, model.power_ceiling
    if (low is None and high is None) or lacks_fixed_load(model, series):
        return power
    return np.clip(power, low, high)


def flexible_power(model: ModelSpec, days: PriceDays, engine: str, threads: int) -> Floats:
    """The sum over components, a few at a time so that long series take little memory."""
    batch, power = max(_BATCH_VALUES // days.steps, 1), np.zeros(days.steps)
    for kind in KINDS:
        for planning, _, rows in _by_planning(model, kind):
            solver = engine_for(model, days, engine)
            for first in range(0, len(rows), batch):
                power += solver.power(kind, rows[first : first + batch], planning, threads).sum(0)
    return power if days.availability is None else power * days.availability


def engine_difference(model: ModelSpec, days: PriceDays, threads: int) -> tuple[float, float]:
    """The most by which the two engines' power differs, and that as a share of its range.

    Each engine draws the line between a tie and a slight gain in its own place. Plans that differ
    are therefore made again on prices that are jittered far beyond that line, where only a fault
    can keep them apart.
    """
    # The multiples of an irrational number, modulo 1, never repeat.
    jitter = np.arange(days.prices.shape[1]) ** 2 * np.sqrt(2) % 1 * _JITTER
    untied = days.prices + jitter * np.abs(days.prices).max(axis=1, keepdims=True)
    found = []
    for each in (days, replace(days, prices=untied)):
        native, highs = (flexible_power(model, each, name, threads) for name in ("native", "highs"))
        difference = float(np.abs(native - highs).max())
        found.append((difference, difference / float(np.ptp(native) or np.abs(native).max() or 1)))
        if found[-1][1] < _ROUNDING:
            break
    return min(found)


def schedule(model: ModelSpec, days: PriceDays, engine: str, threads: int) -> Schedule:
    solver, by_kind = engine_for(model, days, engine), {}
    for kind in KINDS:
        layers = kind.dispatcher.layers
        plans = np.empty((len(layers), len(model.parts(kind)), days.steps))
        for planning, places, rows in _by_planning(model, kind):
            plans[:, places] = solver.plans(kind, rows, planning, threads)
        by_kind[kind.key] = dict(zip(layers, plans, strict=True))
    adjustable = by_kind["adjustables"]["power"]
    return Schedule(**by_kind["storages"], adjustable=adjustable, by_kind=by_kind)


def burning_steps(model: ModelSpec, series: Series) -> int:
    """In how many steps some storage that knows the prices charges and discharges at once."""
    days = np.unique(series.day_of_step[planned_price(series, model.forecast_column) < 0])
    knowing = [storage for storage in model.storages if not storage.planning]
    lossy = STORAGES.rows([storage for storage in knowing if storage.efficiency < 1])
    if not (len(days) and len(lossy)):
        return 0
    solver = engine_for(model, planning_days(model, series, days))
    burning = np.zeros(solver.days.steps, dtype=bool)
    for row in lossy:
        charge, discharge, _ = solver.plans(STORAGES, row[None], TRUE_PRICES)
        burning |= _simultaneous(charge, discharge)[0]
    return int(burning.sum())


def inputs_of_day(model: ModelSpec, series: Series, day: int) -> dict[str, Floats]:
    """All that the model's components read besides the price, on the steps of one day."""
    days = planning_days(model, series, np.array([day]))
    return {name: row[0, days.lead :][: days.steps] for name, row in days.inputs.items()}


def _by_planning(model: ModelSpec, kind: Kind[Any]) -> Iterator[tuple[Planning, list[int], Floats]]:
    """The places and rows of the kind's components that plan alike."""
    parts, places = model.parts(kind), dict[Planning, list[int]]()
    for place, part in enumerate(parts):
        places.setdefault(planning_of(part), []).append(place)
    for planning, alike in places.items():
        yield planning, alike, kind.rows([parts[place] for place in alike])


def _simultaneous(charge: Floats, discharge: Floats) -> Bools:
    largest = np.maximum(charge, discharge).max(axis=1, keepdims=True, initial=0)
    return np.minimum(charge, discharge) > 1e-6 * largest
