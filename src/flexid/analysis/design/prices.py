"""Prices that pin down what is still uncertain, chosen a day at a time (greedy A-optimality)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from flexid.analysis.counterfactual import A_MONDAY
from flexid.analysis.design.posterior import GaussianPosterior
from flexid.data.series import (
    SECONDS_PER_DAY,
    Series,
    regular_series,
    steps_in_a_day,
    with_holidays,
)
from flexid.dispatch.baseline import day_number, iso_day, local_date
from flexid.dispatch.model import Model
from flexid.dispatch.reading import as_series
from flexid.identify.options import Options
from flexid.model.checks import finite_number, iso_date, require
from flexid.support.arrays import Floats
from flexid.support.threads import resolve_threads, serial_blas
from flexid.support.wording import option

_MOST_DAYS = 366
_PAIRS = 3
_CANDIDATES, _GENERATIONS, _PARENTS = 64, 5, 8


@dataclass(frozen=True, eq=False)
class Design:
    """The prices that `flexid.design` proposes, and what they are expected to teach.

    Attributes:
        prices: A row for each day and a column for each step, from the day `start` on.
        step_hours: The length of a step.
        before: By parameter, its expected standard error without these days. For a large fleet, it
            is that of each component's size, as a share.
        after: The same with these days.
        start: The date of the first day. A load may teach more on some weekdays than on others.
    """

    prices: Floats
    step_hours: float
    before: Mapping[str, float]
    after: Mapping[str, float]
    start: str = iso_day(A_MONDAY)


def design(
    model: Model,
    data: Any = None,
    *,
    days: int = 7,
    min_price: float | None = None,
    max_price: float | None = None,
    step_hours: float | None = None,
    start: str | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> Design:
    """Propose hourly prices that would teach the most about the model's parameters.

    Each day in turn is chosen to lower their expected variances most, which is a greedy A-optimal
    design of experiments.

    Args:
        model: The present estimate of the load.
        data: Prices and power seen so far. The design then goes after what they leave open.
        days: How many days to propose, up to 366.
        min_price: The lowest price allowed. By default, that of `data`.
        max_price: The highest price allowed. By default, that of `data`.
        step_hours: The step of the result. By default that of `data`, or else an hour.
        start: The date of the first day, such as "2025-01-06". By default it is the day after
            `data`, or else that Monday.
        seed: The same seed gives the same prices.
        threads: A limit on the threads. By default, every core.

    Returns:
        The prices, and the standard errors to expect with and without them.
    """
    require(isinstance(model, Model), f"model must be a flexid.Model, not {type(model).__name__}")
    require(
        isinstance(days, Integral) and 1 <= days <= _MOST_DAYS,
        f"days must be a whole number from 1 to {_MOST_DAYS}, not {days!r}",
    )
    series = None if data is None else as_series(model, data)
    low, high = _price_limits(series, min_price, max_price)
    steps = 24 if series is None else series.steps_per_day
    if step_hours is not None:
        steps = steps_in_a_day(step_hours, whole="minutes")
    first = int(local_date(series)[-1]) + 1 if series and series.dated else A_MONDAY
    first = first if start is None else day_number(iso_date(start))
    calendar = replace(regular_series(np.zeros((days, 2))), dated=True)
    calendar = replace(calendar, utc=calendar.utc + first * SECONDS_PER_DAY)
    weekdays = with_holidays(calendar, model.holidays).weekday[::2].tolist()
    rng, threads = np.random.default_rng(Options(seed=seed).seed), resolve_threads(threads)
    with serial_blas():
        posterior = GaussianPosterior(model, series, (low, high), steps, rng, threads)
        before, chosen = posterior.errors(), []
        # A day tuned to one fleet's thresholds may teach little if the truth is slightly different.
        posteriors = [posterior, *posterior.alternatives(_PAIRS, rng)]
        for weekday in weekdays:
            chosen.append(_best_day(posteriors, weekday, low, high, rng))
            for each in posteriors:
                each.observe(each.slopes(chosen[-1][None], weekday)[0])
    prices = np.repeat(chosen, steps // posterior.slots, axis=1)
    return Design(prices, 24 / steps, before, posterior.errors(), iso_day(first))


def _best_day(
    posteriors: list[GaussianPosterior],
    weekday: int,
    low: float,
    high: float,
    rng: np.random.Generator,
) -> Floats:
    """A small evolutionary search over shapes in [0, 1]."""

    def priced(shapes: Floats) -> Floats:
        return low + (high - low) * shapes

    shapes = _random_shapes(3 * _CANDIDATES, posteriors[0].slots, rng)
    for generation in range(_GENERATIONS + 1):
        gains = np.sum(
            [each.gains(each.slopes(priced(shapes), weekday)) for each in posteriors], axis=0
        )
        best = np.argsort(-gains, kind="stable")[:_PARENTS]
        parents = shapes[best]
        if generation < _GENERATIONS:
            shapes = np.vstack([parents, _mutated(parents, rng)])
    return np.clip(priced(parents[0]), low, high)


def _random_shapes(count: int, slots: int, rng: np.random.Generator) -> Floats:
    """Waves, slow or fast, that fill the range or stay in a narrow band of it.

    Small differences of price are what reveal leakage and losses. A little jitter breaks ties.
    """
    angle = 2 * np.pi * np.arange(slots) / slots
    cycles = rng.uniform(0.2, 1, (count, 1)) * rng.choice([1, 3, slots / 2], (count, 1))
    waves = np.sin(cycles * angle + rng.uniform(0, 2 * np.pi, (count, 1)))
    waves += 10 ** rng.uniform(-2.5, 0.3, (count, 1)) * rng.standard_normal((count, slots))
    waves = (waves - waves.min(axis=1, keepdims=True)) / np.ptp(waves, axis=1, keepdims=True)
    width = np.minimum(10 ** rng.uniform(-1.3, 0.5, (count, 1)), 1)
    return rng.random((count, 1)) * (1 - width) + width * waves


def _mutated(parents: Floats, rng: np.random.Generator) -> Floats:
    """Splice in a stretch of a new shape, or nudge a few hours."""
    children = parents[rng.integers(len(parents), size=_CANDIDATES)]
    slots = children.shape[1]
    place = (np.arange(slots) - rng.integers(slots, size=(_CANDIDATES, 1))) % slots
    stretch = place <= rng.integers(slots // 3 + 1, size=(_CANDIDATES, 1))
    reach = 10 ** rng.uniform(-2, -0.5, (_CANDIDATES, 1))
    # Reflected at the limits, where clipping would make ties.
    nudged = 1 - np.abs(1 - np.abs(children + reach * rng.uniform(-1, 1, children.shape)))
    fresh = np.where(
        rng.random((_CANDIDATES, 1)) < 0.5, nudged, _random_shapes(_CANDIDATES, slots, rng)
    )
    return np.where(stretch, fresh, children)


def _price_limits(series: Series | None, low: Any, high: Any) -> tuple[float, float]:
    if series is not None:
        low = series.price.min() if low is None else low
        high = series.price.max() if high is None else high
    require(
        low is not None and high is not None,
        f"give the price limits ({option('min_price')} and {option('max_price')}), or data to "
        "take them from",
    )
    low, high = finite_number("min_price", low), finite_number("max_price", high)
    require(low < high, f"{option('min_price', low)} must be below {option('max_price', high)}")
    return low, high
