"""What a load can offer in a window: the expected reduction, the firm one, and a bid curve."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from flexid.analysis.change import Change, caveat, repriced, shared_error
from flexid.analysis.counterfactual import Counterfactual, on_any_date
from flexid.analysis.flexibility import check_day, figures_table, held_change, usual_steps
from flexid.analysis.window import Hours, Window
from flexid.bayes.checks import finite_array
from flexid.data.series import Series
from flexid.dispatch.baseline import day_number, local_date
from flexid.dispatch.conditions import Conditions, is_number
from flexid.dispatch.days import INSTANT, planned_price
from flexid.dispatch.ensemble import Ensemble
from flexid.dispatch.model import Model
from flexid.dispatch.reading import as_series
from flexid.estimation.sampling import on_days
from flexid.model.checks import require
from flexid.model.wording import amount
from flexid.support.arrays import Floats, Ints, without_residue
from flexid.support.display import notebook_html
from flexid.support.threads import resolve_threads

if TYPE_CHECKING:
    import pandas as pd

#: An offer is for days like the latest ones, and each costs a linear programme for every model.
_LATEST_DAYS = 28
#: The days before those that a habit or a long plan looks back on.
_DAYS_BEFORE = 21
#: The doubt about a day's reduction is laid out at these normal scores, each as likely as the next.
_SCORES = ndtri((np.arange(200) + 0.5) / 200)
#: The default premiums, as shares of a day's range of prices.
_PREMIUMS = (0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1, 1.5, 2, 3, 5)
#: Stands in for that range where prices are zero.
_SOME_PRICE = 100.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Bid:
    """What a load can offer in a window.

    Attributes:
        expected: The mean reduction that it can hold throughout the window when it is called.
        firm: The reduction that it can hold with the probability `level`.
        level: That probability, which is also the share that the curve's band is to hold.
        premiums: The amounts that were added to the window's price.
        reduction: For each of them, the mean reduction that the load would choose in the window.
        low: The lower edge of the band around that.
        high: Its upper edge.
        unit: The unit of power, or None.
        basis: The window and the days that the figures are for, in words.
        notes: What the figures allow for, a sentence each.
    """

    expected: float
    firm: float
    level: float
    premiums: Floats
    reduction: Floats
    low: Floats
    high: Floats
    unit: str | None
    basis: str
    notes: tuple[str, ...] = field(repr=False)

    def to_frame(self) -> "pd.DataFrame":
        """Return the bid curve and its band, indexed by the premium."""
        import pandas as pd

        return pd.DataFrame(self._columns()).set_index("premium")

    def _columns(self) -> dict[str, Floats]:
        band = {"reduction": self.reduction, "low": self.low, "high": self.high}
        return {"premium": self.premiums, **band}

    def __str__(self) -> str:
        expected, firm = (amount(each, self.unit, 3) for each in (self.expected, self.firm))
        return (
            f"The load can be expected to hold a reduction of {expected} {self.basis}. "
            f"Of that, {firm} is firm at {100 * self.level:g} %."
        )

    def _repr_html_(self) -> str:
        table = figures_table(self._columns(), np.arange(len(self.premiums)))
        return notebook_html(str(self), self.notes, [table])


class Total(NamedTuple):
    """Of several loads. The interval holds `expected`, and at least the share asked for."""

    expected: float
    firm: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Reductions:
    """Those that a load can hold in a window, over days and over the doubt about its model."""

    #: Of shape (days, scores), while it is in service.
    outcomes: Floats
    dates: tuple[int, ...]
    outage_share: float
    #: For each day, as a column, the most that the meter can fall. No doubt reaches beyond it.
    room: Floats | float = np.inf

    @classmethod
    def of(
        cls, ensemble: Ensemble, plans: Sequence[Counterfactual], window: Window, outages: float
    ) -> Self:
        def held(model: Model, plan: Counterfactual) -> float:
            plan, hours = replace(plan, model=model), np.array([window.hours])
            return float(held_change(plan, window.start, hours, rise=False)[0])

        def room(plan: Counterfactual) -> float:
            steps = math.ceil((window.hours - INSTANT) / plan.series.step_hours)
            return float(plan.meter_room[1][plan.first_step(window.start) :][:steps].min())

        found = np.array([[held(model, plan) for plan in plans] for model in ensemble.models])
        found = without_residue(found, max(np.nanmax(np.abs(x.drawn), initial=0) for x in plans))
        mean = ensemble.weights @ found
        variance = ensemble.weights @ (found - mean) ** 2
        error = shared_error(ensemble, math.sqrt(variance.sum() / (mean @ mean or 1.0)))
        doubt = np.sqrt(variance + error**2 * (mean**2 + variance))
        outcomes = (mean[:, None] + doubt[:, None] * _SCORES).clip(0, 2 * mean[:, None])
        if ensemble.hidden_power is not None:
            outcomes[:] = 0  # What is not proven cannot be offered.
        dates = (int(local_date(plan.series)[plan.series.day_starts[-3]]) for plan in plans)
        return cls(outcomes, tuple(dates), outages, np.array([[room(plan)] for plan in plans]))

    @classmethod
    def of_latest_days(cls, model: Model, series: Series, window: Window) -> Self:
        ensemble, series, days = _on_days(model, series, None)
        return cls.of(ensemble, _plans(ensemble, series, days), window, _outage_share(model))

    def with_outages(self, seed: int) -> Floats:
        places = np.random.default_rng(seed).permutation(self.outcomes.size)
        is_out = places.reshape(self.outcomes.shape) < self.outage_share * places.size
        return np.where(is_out, 0, np.minimum(self.outcomes, self.room))


def total_of(loads: Sequence[Reductions], level: float) -> Total:
    """Loads are added date by date, and only their outages are taken to be independent.

    One method fitted them all, so their models are taken to err together. So are the days of loads
    whose dates differ.
    """
    by_dates: dict[tuple[int, ...], Any] = defaultdict(float)
    for seed, load in enumerate(loads):
        by_dates[load.dates] += load.with_outages(seed)
    shares = [1 - level, (1 - level) / 2, (1 + level) / 2]
    firm, low, high = np.sum([np.quantile(each, shares) for each in by_dates.values()], axis=0)
    expected = float(sum(each.outcomes.mean() * (1 - each.outage_share) for each in loads))
    # A few unusual days can pull the mean outside the quantiles.
    firm, low = (min(float(each), expected) for each in (firm, low))
    return Total(expected, firm, low, max(float(high), expected))


def check_firmness(level: float) -> None:
    require(
        isinstance(level, Real) and 0.5 <= level <= 0.99,
        f"the level must lie from 0.5 to 0.99, not {level!r}",
    )


def bid(
    model: Model,
    hours: Hours,
    level: float = 0.9,
    *,
    prices: Any = None,
    day: int | None = None,
    premiums: ArrayLike | None = None,
    threads: int | None = None,
) -> Bid:
    """Find the reduction that a load can offer in a window, and what it would ask for it.

    The reduction is that of `flexid.envelope`, over the models that fitted about equally well. The
    firm one also allows for how days differ, and for the share of days that were outages.

    Args:
        model: The load, which is taken at its latest size.
        hours: The window in local time, as "17-19" or (17, 19).
        level: The probability with which the firm reduction is reached, from 0.5 to 0.99.
        prices: Anything that `flexid.read` takes, of which the last 28 days are used. By default
            there is one day, which is the usual day of `flexid.envelope`.
        day: Use only this day of `prices`, counted from 0.
        premiums: The amounts to add to the window's price for the curve. By default they reach
            five times a day's range of prices.
        threads: A limit on the threads. By default, every core.

    Returns:
        The expected and the firm reduction, and the bid curve with its band.
    """
    window, threads = Window.of(hours), resolve_threads(threads)
    check_firmness(level)
    if prices is None:
        require(day is None, "day picks a day of prices, and there are none")
        plans = [Counterfactual.on_usual_day(model, usual_steps(model, 1.0), None, {})]
        series, days = plans[0].series, np.array([0])
        ensemble = Ensemble.of_model(model).suited_to(series)
        ensemble = replace(ensemble, models=tuple(map(on_any_date, ensemble.models)))
    else:
        ensemble, series, days = _on_days(model, as_series(model, prices), day)
        plans = _plans(ensemble, series, days)
    reductions = Reductions.of(ensemble, plans, window, _outage_share(model))
    total = total_of([reductions], level)

    tried = _premiums(ensemble.models[0], series, days) if premiums is None else premiums
    tried = finite_array(tried, "premiums", (None,))
    curve = np.array([_change(ensemble, series, days, window, x, level, threads) for x in tried])
    reduction, high, low = 0 - curve.reshape(-1, 3).T * (1 - reductions.outage_share)

    notes = [caveat(ensemble)]
    if prices is None:
        notes.append(
            "Days differ, and the firm reduction allows for that only if prices are given."
        )
    if reductions.outage_share:
        notes.append(
            f"The load was out of service on {100 * reductions.outage_share:.0f} % of days."
        )
    basis = plans[0].basis if len(days) == 1 else f"on days like the last {len(days)}"
    return Bid(
        expected=total.expected,
        firm=total.firm,
        level=level,
        premiums=tried,
        reduction=reduction,
        low=low,
        high=high,
        unit=Conditions.of_model(model).power_unit or series.units.power,
        basis=f"{window} {basis}",
        notes=tuple(notes),
    )


def _on_days(model: Model, series: Series, day: int | None) -> tuple[Ensemble, Series, Ints]:
    """The models at their latest size, the part of the series that they need, and its days."""
    if day is not None:
        check_day(series, day)
    days = np.arange(series.days)[-_LATEST_DAYS:] if day is None else np.array([day])
    first = max(days[0] - _DAYS_BEFORE, 0) if series.dated else 0
    series = on_days(series, np.arange(first, min(days[-1] + _DAYS_BEFORE, series.days)))
    ensemble = Ensemble.of_model(model).suited_to(series)
    models = (replace(x, availability=replace(x.availability, periods=())) for x in ensemble.models)
    return replace(ensemble, models=tuple(models)), series, days - first


def _plans(ensemble: Ensemble, series: Series, days: Ints) -> list[Counterfactual]:
    return [Counterfactual.on_day(ensemble.models[0], series, day) for day in days.tolist()]


def _premiums(model: Model, series: Series, days: Ints) -> Floats:
    price = np.split(planned_price(series, model.forecast_column), series.day_starts[1:-1])
    scale = np.mean([np.ptp(price[day]) or abs(price[day][0]) for day in days]) or _SOME_PRICE
    return np.array([float(f"{share * scale:.2g}") for share in _PREMIUMS])


def _change(
    ensemble: Ensemble,
    series: Series,
    days: Ints,
    window: Window,
    premium: float,
    level: float,
    threads: int,
) -> tuple[float, float, float]:
    """Of the mean power in the window, with its interval."""
    within = window.steps(series) & np.isin(series.day_of_step, days)
    require(bool(within.any()), f"that day has no priced step that starts {window}")
    other = repriced(ensemble.models[0], series, series.price + premium * window.steps(series))
    return Change.between(ensemble, series, other, threads).mean_over(within, level)


def _outage_share(model: Model) -> float:
    """Of the days of the fit since the load came into service."""
    score, last = model.record.get("score"), Conditions.of_model(model).last_day
    days = score.get("days") if isinstance(score, dict) else None
    if not is_number(days) or last is None:
        return 0.0
    out = 0
    for period in model.availability.periods:
        first, end = day_number(period.first), min(day_number(period.last), last) + 1
        if period.factor == 0 and first < end:
            if first <= last + 1 - days:
                days = last + 1 - end
            else:
                out += end - first
    return min(out / days, 1.0) if days > 0 else 1.0
