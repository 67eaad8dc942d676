"""Says whether the load answers prices: yes, no, or that the data cannot tell.

Prices and routines both follow the seasons, so a slow likeness between them proves nothing. A
response has to show in how a day differs from those around it, and on its own day rather than on
others (a placebo test). "No response" needs evidence too: that one of any size would have shown.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.ndimage import uniform_filter1d

from flexid.dispatch.baseline import slot_of_day
from flexid.dispatch.model import Model
from flexid.identify.baselines import across_folds, basis_of, beside
from flexid.identify.scorer import clearly_better, day_losses
from flexid.identify.task import Task
from flexid.model.wording import amount, energy_unit
from flexid.support.arrays import Floats
from flexid.support.wording import option

#: A day is compared with so many on each side: a week in all, so that no weekday stands out.
_NEIGHBOURS = 3
#: The standard errors that prove a response, which was chosen among several and shares days
#: between its folds, and those that forbid ruling one out.
_PROOF, _HINT = 4.5, 2.5
#: There is no response if a storage of this share of the meter's range is ruled out.
_NEGLIGIBLE = 0.1
#: The correlation with prices from which a sign looks flipped, or a routine fits its tariff.
_PLAIN_CORRELATION = 0.4
#: Prices with fewer patterns than this share of the days are a fixed tariff.
_FIXED_TARIFF = 0.15

_CANNOT_TELL = (
    "The data cannot tell whether this load responds to prices: no response stands out from "
    "chance, but one that matters could be hidden. More days, or more varied prices, would "
    "settle it."
)


@dataclass(frozen=True)
class Evidence:
    response: Literal["found", "none", "unknown"]
    warnings: tuple[str, ...] = ()
    #: The most power of a probe that the meter could hide, where no response is found.
    hidden_power: float | None = None


@dataclass(frozen=True)
class _Likeness:
    """Of a change in the meter to the change that a response would make."""

    standard_errors: float = 0.0
    correlation: float = 0.0
    #: The upper confidence limit on the size of that response.
    most: float = math.inf


def is_plainly_responsive(task: Task) -> bool:
    """Whether ordinary storages prove a response, with no fit at all."""
    return _probed(task, _beyond_routine(task)).standard_errors > _PROOF


def weigh_evidence(
    task: Task, models: Mapping[int, Model], unseen: Floats, shown: bool
) -> Evidence:
    """From a candidate's models by fold, and their prediction of unseen days.

    `shown` is for a candidate that has a test of its own, which needs prices that vary.
    """
    series, left, cause = task.sampled, _beyond_routine(task), _owed_to_prices(task, models)
    found, plain = _likeness(task, cause, series.power - unseen + cause), _probed(task, left)
    tariff = _fixed_tariff(task)
    flipped = (
        "The power looks sign-flipped: it rises with the price, as a storage's would if it were "
        "negated. flexid counts consumption as positive; if this meter counts generation as "
        f"positive, pass {option('flip_sign')}.",
    ) * (plain.standard_errors < -_PROOF and plain.correlation < -_PLAIN_CORRELATION)
    proven = max(found.standard_errors, plain.standard_errors) > _PROOF or (shown and not tariff)
    if proven and any(model.component_count for model in models.values()):
        return Evidence("found", flipped)
    spread = float(np.ptp(np.nanquantile(series.power, [0.005, 0.995])))
    if tariff:
        return Evidence("unknown", (tariff,), spread)
    hidden = min(plain.most, spread)
    hinted = max(found.standard_errors, plain.standard_errors) > _HINT
    if hinted or flipped or plain.most > _NEGLIGIBLE * spread + task.resolution**0.5:
        return Evidence("unknown", (_CANNOT_TELL, *flipped), hidden)
    # A storage that ignores these prices could be as large as the swings that no routine explains.
    bound = max(plain.most, float(np.nanquantile(np.abs(left), 0.995)))
    limit = f" A storage of more than about {amount(bound, series.units.power)} would have shown."
    warning = "No price response was found." + limit * (0 < bound < spread / 3)
    return Evidence("none", (warning,), hidden)


def evidence_in_sample(task: Task, model: Model, fitted: Floats) -> Evidence:
    """Where no day is unseen: whether the components explain anything beyond the baseline."""
    structure = replace(task.structure, baseline=model.baseline.kind, offset=True)
    alone, earlier = beside(task, structure, 0.0)(task.root_weight), task.options.updated_model
    known = earlier is not None and earlier.record.get("responsive")
    if known or clearly_better(task, day_losses(task, fitted), day_losses(task, alone)):
        return Evidence("found")
    return Evidence("unknown", (_CANNOT_TELL,))


def _beyond_routine(task: Task) -> Floats:
    return task.sampled.power - across_folds(task, beside(task, task.structure, 0.0))


def _probed(task: Task, left: Floats) -> _Likeness:
    """With sizes in units of power."""
    power = sum(storage.p_max for storage in task.probe.storages)
    return _likeness(task, task.response(task.probe, task.sample) / power, left)


def _owed_to_prices(task: Task, models: Mapping[int, Model]) -> Floats:
    """Its response on unseen days, less that to the median day's prices.

    So a thermostat or a timer, which would act alike at any prices, gets no credit.
    """
    series, price = task.series, task.structure.price(task.series)
    table = np.full((series.days, series.steps_per_day), np.nan)
    table[series.day_of_step, slot_of_day(series)] = price
    usual, cause = np.nanmedian(table, axis=0)[slot_of_day(series)], np.zeros(len(task.sampled))
    for fold, model in models.items():
        days = task.folds[fold].unseen
        if model.component_count:
            # Without the weather, the median day's response is the same each day, and drops out.
            placebo = task.response_to(model, days, usual) if model.columns else 0.0
            cause[task.steps_in(days)] = task.response(model, days) - placebo
    return cause


def _likeness(task: Task, cause: Floats, effect: Floats) -> _Likeness:
    least = 1e-5 * np.abs(cause).max()
    cause, effect = (_changes(task, each) for each in (cause, effect))
    if np.abs(cause).max() <= least:
        return _Likeness()
    size = np.linalg.norm(effect, axis=1)
    # Each day's effect counts alike, so that a few wild days neither prove nor hide much.
    agreement = cause @ (effect / np.where(size > 0, size, 1)[:, None]).T
    days = np.arange(len(size))
    others = (np.abs(days[:, None] - days) > _NEIGHBOURS) & (size > 0)
    by_chance = (agreement**2 * others).sum(axis=1) / np.maximum(others.sum(axis=1), 1)
    square, product = float(np.sum(cause**2)), float(np.sum(cause * effect))
    misses = np.vecdot(cause, effect - product / square * cause)
    return _Likeness(
        standard_errors=float(agreement.trace() / (np.sqrt(by_chance.sum()) + 1e-100)),
        correlation=product / (math.sqrt(square * np.sum(size**2)) + 1e-100),
        most=(max(product, 0) + _HINT * float(np.linalg.norm(misses))) / square,
    )


def _changes(task: Task, values: Floats) -> Floats:
    """How they differ from their routine and from the days around: shape (days, times of day)."""
    series, weight = task.sampled, task.root_weight
    rest = basis_of(task, task.structure, weight).removed_from(np.nan_to_num(values) * weight)
    table = np.zeros((2, series.days, series.steps_per_day))
    table[:, series.day_of_step, slot_of_day(series)] = rest, weight > 0
    total, count = uniform_filter1d(table, 2 * _NEIGHBOURS + 1, axis=1, mode="constant")
    return (table[0] - total / np.maximum(count, 1e-9)) * table[1]


def _fixed_tariff(task: Task) -> str | None:
    """What can be said where the days repeat a few patterns of prices."""
    series, day = task.sampled, task.sampled.day_of_step
    price = task.structure.price(series)
    patterns = len({each.tobytes() for each in np.split(price, series.day_starts[1:-1])})
    if patterns > max(_FIXED_TARIFF * series.days, 1):
        return None
    doubt = (
        f"The days repeat only {patterns} pattern{'s' * (patterns > 1)} of prices, so the data "
        "cannot tell a response to them from a fixed routine, and predictions for other prices "
        "are a guess."
    )
    routine = beside(task, task.structure, 0.0)(task.root_weight)
    above, dear = (
        each - (np.bincount(day, each) / np.bincount(day))[day] for each in (routine, price)
    )
    if above @ dear >= -_PLAIN_CORRELATION * np.linalg.norm(above) * np.linalg.norm(dear):
        return doubt
    moved = amount(
        -above[dear > 0].sum() * series.step_hours / series.days, energy_unit(series.units.power)
    )
    return (
        f"The routine fits the tariff: against a flat load it moves about {moved} a day from dear "
        f"to cheap hours. That the tariff is the cause cannot be proven. {doubt}"
    )
