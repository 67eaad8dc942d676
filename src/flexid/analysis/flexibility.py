"""What a model can offer: its flexibility envelope and its response to one hour's price."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from flexid.analysis.counterfactual import Counterfactual
from flexid.bayes.checks import finite_array
from flexid.data.series import Series
from flexid.dispatch.conditions import Conditions
from flexid.dispatch.days import planned_price
from flexid.dispatch.kinds.base import Horizon
from flexid.dispatch.model import Model
from flexid.dispatch.reading import as_series
from flexid.dispatch.response import flexible_power, planning_days
from flexid.model.checks import finite_number, require
from flexid.model.mechanisms import STEP_SLACK, Dynamic, rolling_steps
from flexid.model.wording import amount, clock_time
from flexid.support.arrays import Floats, Ints
from flexid.support.display import Table, notebook_html
from flexid.support.errors import InputError
from flexid.support.threads import resolve_threads

if TYPE_CHECKING:
    import pandas as pd

#: A usual day has steps of five minutes at the least, which divide those of any market.
_MOST_STEPS = 288
#: A notebook shows these durations, in hours, and so many of a curve's prices.
_SHOWN_HOURS, _SHOWN_PRICES = (1, 2, 4, 8, 24), 7
_CURVE_POINTS = 61


@dataclass(frozen=True, eq=False)
class Envelope:
    """The change of power that a load can sustain, by duration.

    Attributes:
        hours: The durations. The next three arrays have a value for each.
        increase: The most extra consumption, against what the load would have drawn.
        reduction: The most reduction, against the same.
        energy: What full storages and buildings can give up within the duration, leakage aside.
        usable_energy: The sum of the storages' `e_max - e_min`, and of the energy that spans each
            comfort band, as far as they are in service.
        basis: When the change starts, and from which day it is measured, in words.
    """

    hours: Floats
    increase: Floats
    reduction: Floats
    energy: Floats
    usable_energy: float
    basis: str = ""

    def to_frame(self) -> "pd.DataFrame":
        """Return the increase, the reduction and the energy, indexed by the duration in hours."""
        import pandas as pd

        return pd.DataFrame(self._columns()).set_index("hours")

    def _columns(self) -> dict[str, Floats]:
        return {name: getattr(self, name) for name in ("hours", "increase", "reduction", "energy")}

    def _repr_html_(self) -> str:
        rows = np.searchsorted(self.hours, np.subtract(_SHOWN_HOURS, STEP_SLACK))
        table = figures_table(self._columns(), np.append(0, rows.clip(0, len(self.hours) - 1)))
        return notebook_html(f"The change of power that can be held {self.basis}.", tables=[table])


@dataclass(frozen=True, eq=False)
class PriceResponse:
    """How the power changes when the price of one hour is moved.

    Attributes:
        hour: The local hour whose price was moved.
        base_price: That hour's own mean price.
        prices: The prices that were tried.
        change: For each of them, the mean change of power within the hour.
        day_change: For each of them, the change at each step of the day, rebound included.
    """

    hour: int
    base_price: float
    prices: Floats
    change: Floats
    day_change: Floats

    def to_frame(self) -> "pd.DataFrame":
        """Return the change within the hour, indexed by the price that was tried."""
        import pandas as pd

        return pd.DataFrame(self._columns()).set_index("price")

    def _columns(self) -> dict[str, Floats]:
        return {"price": self.prices, "change": self.change}

    def _repr_html_(self) -> str:
        lead = (
            f"The change of power in the hour from {clock_time(self.hour)}, if its price were not "
            f"{amount(self.base_price, None, 3)}."
        )
        rows = (
            np.linspace(0, len(self.prices) - 1, min(_SHOWN_PRICES, len(self.prices)))
            .round()
            .astype(int)
        )
        return notebook_html(lead, tables=[figures_table(self._columns(), rows)])


def figures_table(columns: Mapping[str, Floats], rows: ArrayLike) -> Table:
    cells = ([amount(each[row], None, 3) for each in columns.values()] for row in np.unique(rows))
    return [list(columns), *cells]


def envelope(
    model: Model,
    *,
    step_hours: float = 1.0,
    price: float | None = None,
    inputs: Mapping[str, ArrayLike] | None = None,
    prices: Any = None,
    day: int = 0,
    hour: float | None = None,
) -> Envelope:
    """Find the change of power that can be held for each duration up to a day.

    The change is measured from what the model would have done, with its planning and its
    availability, and starts from the state that this plan has reached. Components may take turns.
    Storages need not recover by the end, and adjustable loads have had notice enough to ramp. A
    deferrable load must be able to make up for the change within its stay, and a thermal load keeps
    within its band. The meter goes no lower than the model's limits allow, or else no lower than
    zero or its lowest known reading.

    Args:
        model: The load.
        step_hours: The spacing of the durations.
        price: A flat price for the day. Without this or `prices`, a fitted model has the usual day
            of its fit, and one written by hand has a price of zero.
        inputs: For a day without `prices`, as for `feasible_region`, with a value for each
            duration.
        prices: Anything that `flexid.read` takes, with any columns that the model reads. If it has
            readings, no reduction is greater than they allow.
        day: Which day of `prices`, counted from 0.
        hour: The local time at which the change starts. By default that is the first "hour_of_day"
            of `inputs`, or midnight.

    Returns:
        The increase, the reduction and the energy on offer for each duration.
    """
    step_hours = finite_number("step_hours", step_hours)
    require(
        1 / 3600 <= step_hours <= 24, f"step_hours must lie from a second to 24, not {step_hours:g}"
    )
    hours = envelope_hours(step_hours)
    given = Horizon(len(hours), step_hours, model.mechanism, inputs or {})
    hour = given.input("hour_of_day")[0] % 24 if hour is None else finite_number("hour", hour)
    require(0 <= hour < 24, f"hour must be 0 or more and below 24, not {hour:g}")
    if prices is None:
        require(day == 0, "day picks a day of prices, and there are none")
        price = None if price is None else finite_number("price", price)
        steps = usual_steps(model, step_hours)
        usual = _from_midnight(model, given, hour, steps)
        plan = Counterfactual.on_usual_day(model, steps, price, usual)
    else:
        require(price is None and not inputs, "leave out price and inputs where prices give a day")
        series = as_series(model, prices)
        check_day(series, day)
        plan = Counterfactual.on_day(model, series, day)
    return envelope_of(plan, hour, hours)


def envelope_of(plan: Counterfactual, hour: float, hours: Floats) -> Envelope:
    step_hours, first, count = plan.series.step_hours, plan.first_step(hour), len(plan.factors)
    span = slice(first, first + _durations(plan, first, hours)[-1])
    factors = plan.factors[span]
    energy, edges = np.zeros(len(hours)), np.arange(len(factors) + 1) * step_hours
    size = float(factors.max())
    for offer in plan.offers:
        released = np.cumsum(np.broadcast_to(offer.release, count)[span] * factors) * step_hours
        energy += np.interp(hours, edges, np.append(0, released)).clip(
            0, offer.usable_energy * size
        )
    basis = f"from {clock_time(hour)} {plan.basis}"
    if plan.model.storages and math.isinf(plan.floor):
        basis += ", if the meter may export"
    usable = size * sum(offer.usable_energy for offer in plan.offers)
    increase, reduction = (held_change(plan, hour, hours, rise=rise) for rise in (True, False))
    return Envelope(hours, increase, reduction, energy, usable, basis)


def held_change(plan: Counterfactual, hour: float, hours: Floats, *, rise: bool) -> Floats:
    """The greatest increase or reduction that can be held from `hour` for each of `hours`."""
    # Loaded late: highspy's symbols clash with other solvers'.
    from flexid.dispatch.highs.sustained import sustained

    first = plan.first_step(hour)
    durations, places = np.unique(_durations(plan, first, hours), return_inverse=True)
    span = slice(first, first + durations[-1])
    leeways = np.empty((len(plan.offers), 4, len(plan.factors)))
    for rows, offer in zip(leeways, plan.offers, strict=True):
        rows[0], rows[1], rows[2], rows[3] = offer.increase if rise else offer.reduction
    most = sustained(leeways[..., span].clip(0), plan.factors[span], durations)
    meter_room = np.minimum.accumulate(plan.meter_room[0 if rise else 1][span])
    return np.minimum(most, meter_room[durations - 1])[places]


def _durations(plan: Counterfactual, first: int, hours: Floats) -> Ints:
    """In steps. A duration that is not whole steps offers what the next longer one does."""
    steps = np.ceil(hours / plan.series.step_hours - 1e-6).astype(int)
    return steps.clip(1, len(plan.factors) - first)


def usual_steps(model: Model, step_hours: float) -> int:
    """The steps of a day: those of the fit or of the durations, if the model can plan on them."""
    hours = min(step_hours, Conditions.of_model(model).step_hours or 1.0)
    steps = round(24 / hours)
    if steps < _MOST_STEPS and math.isclose(steps * hours, 24):
        with suppress(InputError):
            for _, kind, part in model.named_parts():
                kind.check_step(part, hours)
            if isinstance(model.mechanism, Dynamic):
                rolling_steps(model.mechanism, hours)
            return steps
    return _MOST_STEPS


def _from_midnight(model: Model, given: Horizon, hour: float, steps: int) -> dict[str, Floats]:
    """The user's inputs, which start at `hour`, on the steps of a day."""
    since = (np.arange(steps) * 24 / steps - hour) % 24
    place = (since / given.step_hours + STEP_SLACK).astype(int).clip(0, given.steps - 1)
    names = model.needs.column_inputs
    wanted = [name for name in names if name in given.inputs or not model.usual_temperature]
    inputs = {name: given.input(name)[place] for name in wanted}
    return inputs | ({"weekday": given.input("weekday")[:1]} if "weekday" in given.inputs else {})


def check_day(series: Series, day: int) -> None:
    require(
        isinstance(day, Integral) and 0 <= day < series.days,
        f"day must be a whole number from 0 to {series.days - 1}, not {day!r}",
    )


def envelope_hours(step_hours: float) -> Floats:
    return np.arange(1.0, int(24 / step_hours + STEP_SLACK) + 1) * step_hours


def price_response(
    model: Model,
    prices: Any,
    *,
    hour: int | None = None,
    day: int = 0,
    over: ArrayLike | None = None,
    threads: int | None = None,
) -> PriceResponse:
    """Find how the load would answer if one hour's price, known in advance, were different.

    Args:
        model: The load.
        prices: Anything that `flexid.read` takes. All its other prices stay as they are.
        hour: The local hour, 0 to 23. By default the day's dearest.
        day: Which day of `prices`, counted from 0.
        over: The prices to try. By default the day's range, and half as much again on each side.
        threads: A limit on the threads. By default, every core.

    Returns:
        The change of power for each price tried.
    """
    series = as_series(model, prices)
    check_day(series, day)
    days = np.array([day])
    usual = planning_days(model, series, days)
    planned = planned_price(series, model.forecast_column)
    steps = series.steps_of(days)
    hours, own = series.hour_of_day[steps].astype(int), planned[steps]
    hour = int(hours[own.argmax()]) if hour is None else hour
    require(
        isinstance(hour, Integral) and hour in hours,
        f"no step of day {day} starts in hour {hour!r}; give a whole hour that has one",
    )
    if over is None:
        margin = (np.ptp(own) or np.abs(own).max() or 1.0) / 2
        over = np.linspace(own.min() - margin, own.max() + margin, _CURVE_POINTS)
    tried, within = finite_array(over, "over", (None,)), hours == hour

    others, moved = [], planned.copy()
    for value in tried:
        moved[steps[within]] = value
        others.append(planning_days(model, series, days, moved))
    power = flexible_power(model, usual.followed_by(others), "native", resolve_threads(threads))
    power = power.reshape(1 + len(tried), -1)
    change = power[1:] - power[0]
    base = float(own[within].mean())
    return PriceResponse(int(hour), base, tried, change[:, within].mean(axis=1), change)
