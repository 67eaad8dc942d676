"""A battery behind a grid connection: beside solar, with an export price, or under a limit.

Such a battery plans against the baseline, so the baseline cannot be solved away as it is for other
components. A compass search (Kolda, Lewis and Torczon, 2003) moves the battery and the limits, and
each trial corrects the baseline once. cpp/estimate/site_objective.hpp has the loss and that step.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from flexid import _core
from flexid.data.series import Series
from flexid.dispatch.baseline import column, slot_of_day
from flexid.dispatch.days import PriceDays
from flexid.dispatch.model import Model
from flexid.dispatch.native import NativeEngine
from flexid.dispatch.response import connection_limits, export_price
from flexid.estimation.baseline_basis import DAY_TYPES
from flexid.identify.baselines import with_new_baseline
from flexid.identify.candidates.base import Budget, Candidate
from flexid.identify.task import Task
from flexid.model.baseline import Baseline
from flexid.model.components import STORAGES, Storage
from flexid.model.connection import Connection
from flexid.model.kind import MAX_PLAN_HOURS
from flexid.model.mechanisms import Static
from flexid.model.spec import ModelSpec
from flexid.support.arrays import Bools, Floats, Ints

#: The search reads the latest training days: so many steps of them, or else so many days.
_SEARCH_STEPS, _SEARCH_DAYS = 2700, 28
#: A trial reads so many, which hold each day of the week twice.
_TRIAL_DAYS = 14
#: Its plan runs on for so many days beyond those, which is long enough to forget how it began.
_MARGIN_DAYS = 3
#: The meter's range lies between these quantiles, which a few faulty readings do not move.
_ENDS = (0.005, 0.995)
#: Readings within this share of the range from one end are at that end.
_AT_END = 0.05
#: They are a pile if they are this share of all. A Gaussian's tail has half as many.
_PILE = 0.02
#: The first batteries: their power as a share of the range, and their hours of storage.
_POWERS, _HOURS = (0.15, 0.3, 0.5), (1.5, 3.0, 6.0, 15.0)
#: The first and last stride of a search, as a share of each size.
_ROUGH, _FINE = (0.2, 0.1), (0.05, 0.005)
#: The stride is halved after a sweep that lowers the loss by less than this share.
_PROGRESS, _MOST_SWEEPS = 0.005, 40
#: A part of the model must lower the loss by this share, or it is left out.
_WORTHWHILE = 0.02
_NO_LIMITS = (math.inf, math.inf)
_LOSS = attrgetter("loss")


class _Guess(NamedTuple):
    charge: float
    discharge: float
    energy: float
    efficiency: float
    import_limit: float
    export_limit: float

    def storage(self) -> Storage:
        return Storage(
            -self.discharge,
            self.charge,
            0,
            self.energy,
            self.energy / 2,
            efficiency=self.efficiency,
        )


class _Trial(NamedTuple):
    guess: _Guess
    loss: float
    coefficients: Floats


class BehindMeter(Candidate):
    """Where no connection matters, it is one storage that plans across the days."""

    name = "one storage across days"

    def __init__(self, task: Task) -> None:
        # A battery that follows the sun shows itself, whatever the prices are.
        self.proves = "equipment" if task.options.solar_column else "nothing"

    def applies(self, task: Task) -> bool:
        options = task.options
        asked = options.storages == 1 and options.connection != Connection()
        return (asked or options.storages == "auto") and options.allows_only(STORAGES)

    def fit(
        self, task: Task, days: Ints, budget: Budget, starts: Sequence[ModelSpec]
    ) -> Model | None:
        series, options, serving = task.series, task.options, task.in_service(days)
        start = next((each for each in starts if isinstance(each, Model)), None)
        rough, terms = budget is Budget.TRIAL, options.baseline_terms
        serving = serving[-_TRIAL_DAYS:] if rough else serving
        model = fit_behind_meter(
            series, serving, options.connection, terms, start=start, rough=rough
        )
        if not (model and model.storages):
            return None
        model = replace(model, availability=task.outages)
        if len(serving) == len(days) or (model.connection and not task.outages):
            return model
        return with_new_baseline(task, days, model)


def fit_behind_meter(
    series: Series,
    days: Ints,
    given: Connection,
    terms: Sequence[str] = (),
    *,
    start: ModelSpec | None = None,
    rough: bool = False,
) -> Model | None:
    """With a connection only where `given` or the meter shows one that matters.

    `given` holds the columns and the limits that the user named. `terms` are further columns that
    the baseline follows. The model has no storage if the site has solar and no battery. `start` is
    a model that this gave before, and `rough` stops at the first, coarse search.
    """
    if (training := _training(series, days)) is None:
        return None
    limits, latest = _likely_limits(series.power[training], given), _latest(series, training)
    terms = tuple(dict.fromkeys([*terms, *filter(None, [given.solar_column])]))

    def finished(site: _Site, best: _Trial) -> Model | None:
        model = _Site(series, training, site.connection, terms).model(
            best if rough else site.refined(best)
        )
        return model if model.storages or given.solar_column else None

    sites = [_Site(series, latest, given, terms)]
    if given.solar_column and given.export_price is None and not given.export_price_column:
        sites.append(_Site(series, latest, replace(given, export_price=0.0), terms))
    if given != Connection():
        tried = ((site, site.rough(limits, start)) for site in sites)
        return finished(*min(tried, key=lambda each: each[1].loss))

    (site,) = sites
    free = site.rough(_NO_LIMITS, start)
    if limits != _NO_LIMITS and _gains(limited := site.rough(limits, start), free):
        model = finished(site, limited)
        if model and model.connection != Connection():
            return model
    model = finished(site, free)
    return model and replace(model, connection=None)


def _training(series: Series, days: Ints) -> Bools | None:
    """The steps of `days` that have a reading, unless those readings stand still."""
    training = series.measured & np.isin(series.day_of_step, days)
    moves = training.any() and np.ptp(np.quantile(series.power[training], _ENDS)) > 0
    return training if moves else None


def _latest(series: Series, training: Bools) -> Bools:
    days = np.unique(series.day_of_step[training])
    first = days[-max(_SEARCH_STEPS // series.steps_per_day, _SEARCH_DAYS) :][0]
    return training & (series.day_of_step >= first)


def _likely_limits(readings: Floats, given: Connection) -> tuple[float, float]:
    """Those given, or else where the readings pile up at an end of their range."""
    low, high = np.quantile(readings, _ENDS)
    band = _AT_END * (high - low)

    def limit(known: float, outward: Floats, end: float) -> float:
        pile = outward[outward > end - band]
        if known < math.inf or end < -band or len(pile) < _PILE * len(readings):
            return known
        return max(float(np.median(pile)), 0.0)

    most_in, most_out = connection_limits(given)
    return limit(most_in, readings, high), limit(most_out, -readings, -low)


def _gains(trial: _Trial, other: _Trial) -> bool:
    return trial.loss < (1 - _WORTHWHILE) * other.loss


class _Site:
    """The days that have `training` steps and the days around them, end to end as one plan.

    That is several times as quick as the overlapping plans of a model, which come to the same.
    """

    def __init__(
        self,
        series: Series,
        training: Bools,
        connection: Connection,
        terms: Sequence[str],
    ) -> None:
        around = np.arange(-_MARGIN_DAYS, _MARGIN_DAYS + 1)
        days = np.unique(np.unique(series.day_of_step[training])[:, None] + around)
        # As in a model's plans, the first and last days stand in for those beyond the data.
        steps = series.steps_of(days.clip(0, series.days - 1))
        real = np.repeat(days, np.diff(series.day_starts)[days.clip(0, series.days - 1)])
        price, self.connection = series.price[steps], connection
        one_plan = PriceDays(price[None], np.array([len(price)]), 0, series.step_hours)
        self._weights = 1.0 * (training[steps] & (real == series.day_of_step[steps]))
        self._range = float(np.ptp(np.quantile(series.power[training], _ENDS))) or 1.0
        self._series, self._terms = series, tuple(terms)
        day_type = DAY_TYPES[series.weekday] * series.dated
        self._cell = (slot_of_day(series) + day_type * series.steps_per_day)[steps]
        self._shape = DAY_TYPES.max() + 1 if series.dated else 1, series.steps_per_day
        self._objective = _core.SiteObjective(
            NativeEngine(one_plan, Static()).kernels,
            export_price(connection, series, series.price)[steps],
            np.where(training, series.power, 0)[steps],
            self._weights,
            self._cell,
            np.reshape([column(series, name)[steps] for name in terms], (len(terms), len(steps))),
            None if series.fixed is None else series.fixed[steps],
            *self._shape,
            self._range,
        )
        self._learned = [
            name for name in ("import_limit", "export_limit") if getattr(connection, name) is None
        ]

    def rough(self, limits: tuple[float, float], start: ModelSpec | None) -> _Trial:
        guesses = [
            _Guess(power, power, power * hours, 0.93, *limits)
            for power in np.multiply(_POWERS, self._range).tolist()
            for hours in _HOURS
        ]
        for known in start.storages if start else ():
            power = (known.p_max - known.p_min) / 2
            guesses = [_Guess(power, power, known.e_max - known.e_min, known.efficiency, *limits)]
        best = min(map(self._afresh, guesses), key=_LOSS)
        return self._searched(best, _ROUGH)

    def refined(self, start: _Trial) -> _Trial:
        """The best guess near `start`, less each part that the readings do not call for.

        A limit can hide one of the two powers, and a power can look like a limit.
        """
        equal = self._searched(start, _FINE)
        best = self._searched(equal, (_ROUGH[0], _FINE[1]), apart=True)
        simpler = [dict.fromkeys(("charge", "discharge"), equal.guess.charge)]
        if (
            "export_limit" in self._learned
            and best.guess.export_limit < _core.SMALL_ERROR * self._range
        ):
            simpler.append({"export_limit": 0.0})
        simpler += [{name: math.inf} for name in self._learned]
        simpler.append(dict.fromkeys(("charge", "discharge"), 0.0))
        for change in simpler:
            if (guess := best.guess._replace(**change)) != best.guess:
                tries = (
                    each(guess, best.coefficients) for each in (self._corrected, self._settled)
                )
                trial = min(tries, key=_LOSS)
                trial = self._searched(trial, _FINE, apart=guess[0] != guess[1])
                best = best if _gains(best, trial) else trial
        return self._least(self._least(best, ("energy",)), ("charge", "discharge"))

    def _least(self, best: _Trial, sizes: tuple[str, ...]) -> _Trial:
        """Less any size that it never needs: under a tariff, power or energy may bind alone."""
        least = best
        for _ in range(_MOST_SWEEPS if best.guess.charge else 0):
            trial = self._corrected(self._moved(least.guess, sizes, -_FINE[0]), least.coefficients)
            if _gains(best, trial):
                break
            least = trial
        return least

    def _searched(
        self, best: _Trial, strides: tuple[float, float], *, apart: bool = False
    ) -> _Trial:
        """A limit of zero stays, as does a battery of no power."""
        moves: list[tuple[str, ...]]
        moves = [(name,) for name in self._learned if 0 < getattr(best.guess, name) < math.inf]
        if best.guess.charge:
            moves += [("charge", "discharge", "energy"), ("energy",), ("efficiency",)]
            moves += [("charge",), ("discharge",)] if apart else [("charge", "discharge")]
        stride, last = strides
        for _ in range(_MOST_SWEEPS):
            before = best = self._corrected(best.guess, best.coefficients)
            for move, sign in itertools.product(moves, (1, -1)):
                guess = self._moved(best.guess, move, sign * stride)
                trial = self._corrected(guess, best.coefficients)
                best = trial if trial.loss < best.loss else best
            stride /= 1 if best.loss < (1 - _PROGRESS) * before.loss else 2
            if stride < last:
                break
        return best

    def model(self, found: _Trial) -> Model:
        """A prediction is a mean, so the baseline ends with plain least squares."""
        guess = found.guess
        coefficients = self._settled(guess, found.coefficients, robust=False).coefficients
        limits = {name: getattr(guess, name) for name in self._learned}
        storages: tuple[Storage, ...] = ()
        if guess.charge:
            # A plan forgets its ends once the storage has been full or empty a few times.
            overlap = 24 * math.ceil(guess.energy / min(guess.charge, guess.discharge) / 2)
            storages = (replace(guess.storage(), overlap_hours=min(overlap, MAX_PLAN_HOURS)),)
        return Model(
            storages,
            baseline=self._baseline(coefficients),
            connection=replace(
                self.connection, **{k: v for k, v in limits.items() if v < math.inf}
            ),
        )

    def _moved(self, guess: _Guess, move: tuple[str, ...], stride: float) -> _Guess:
        if move == ("efficiency",):
            return guess._replace(efficiency=min(max(guess.efficiency + stride / 5, 0.5), 1.0))
        if move[0] in self._learned:
            limit = getattr(guess, move[0]) + stride * self._range / 10
            return guess._replace(**{move[0]: max(limit, 0.0)})
        return guess._replace(**{name: getattr(guess, name) * math.exp(stride) for name in move})

    def _afresh(self, guess: _Guess) -> _Trial:
        return _Trial(guess, *self._objective.afresh(guess))

    def _settled(self, guess: _Guess, coefficients: Floats, *, robust: bool = True) -> _Trial:
        return _Trial(guess, *self._objective.settled(guess, coefficients, robust))

    def _corrected(self, guess: _Guess, coefficients: Floats) -> _Trial:
        return _Trial(guess, *self._objective.corrected(guess, coefficients))

    def _baseline(self, coefficients: Floats) -> Baseline:
        """A cell with no reading takes the mean of its time of day, or else the overall mean."""
        cells = math.prod(self._shape)
        terms = dict(zip(self._terms, coefficients[cells:].tolist(), strict=True))
        if self._series.fixed is not None:
            return Baseline("column", terms=terms)
        unseen = np.bincount(self._cell, self._weights, cells) == 0
        levels = np.ma.array(coefficients[:cells], mask=unseen).reshape(self._shape)
        profiles = np.where(levels.mask, levels.mean(axis=0).filled(levels.mean()), levels.data)
        kind, rows = ("weekly", DAY_TYPES) if self._series.dated else ("profile", [0])
        return Baseline(kind, tuple(map(tuple, profiles[rows].tolist())), terms)
