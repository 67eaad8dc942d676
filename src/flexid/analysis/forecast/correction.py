"""The error that a model is about to make, learnt from those that it has made.

A ridge regression with forgetting is brought up to date row by row, and predicts each row before
it learns from it. Random features (Rahimi and Recht, 2007) let it bend, and keep its fit linear.
"""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from flexid.analysis.forecast.outages import out_of_service
from flexid.analysis.forecast.record import Record, recent_mean, recent_sum, rms, row_mean
from flexid.support.arrays import Bools, Floats, Ints

# The settings did best on the training days of measured loads, where the optimum is broad.
#: The days in which a lesson fades by e.
MEMORY_DAYS = 60
#: The ridge penalty, in days of readings of an input of size 1.
_PENALTY_DAYS = 2.0
#: Yesterday, the last few days and the last fortnight.
_RECENT_DAYS = (0.5, 3, 14)
#: For the latest errors: the hours that are averaged, and those in which their effect dies away.
_LATEST_HOURS = ((0, 0.3), (0, 1), (0, 4), (3, 12))
#: The random features: their number, the inputs of each, their steepness and their joint size.
_FEATURES, _MIXED, _STEEPNESS, _WEIGHT = 200, 4, 1.5, 8.0
#: Added to the spread of an input, and as a share of the usual one to that of a day's prices, so
#: that ripples are not magnified.
_LEAST_SPREAD, _LEAST_PRICE_SPREAD = 0.1, 0.3
#: A gain means little while the flexible part's power is below this share of the errors'.
_LEAST_FLEXING = 0.1
#: A difference of this share of a value is rounding.
_ROUNDING = 1e-4
#: A correction is applied whole if the errors have borne out this share of it.
_BORNE_OUT = 2 / 3


def corrections(record: Record, seen: Ints, first: int) -> Floats:
    """For the rows from `first` on, each from the readings of the rows up to `seen[row]`."""
    error = record.reading - record.physical
    least = _ROUNDING * (rms(record.past(record.physical)) + rms(record.past(error))) or 1.0
    out = out_of_service(record, error, least)
    # An outage is known some hours late, so on its days each reading speaks for itself.
    touched = (out.any(axis=1) | np.append(False, out[:-1, -1]))[:, None]
    rest = error + record.flexible * (touched & (np.abs(error + record.flexible) < np.abs(error)))

    scale = max(rms(record.past(rest)), least)
    inputs = [*_situation(record, seen, scale), *_prices(record, seen)]
    inputs += [each / scale for each in _errors(record, rest, seen)]
    table = np.nan_to_num(np.stack(np.broadcast_arrays(*inputs), axis=-1))
    learnt = _ridge(record, table, rest / scale, seen, first)
    learnt *= scale * _trust(learnt, rest / scale, seen)
    lost = record.flexible * _as_of(out[:, -1], seen)
    return _from_last_reading(record, rest, learnt, seen) - lost


def _from_last_reading(record: Record, error: Floats, learnt: Floats, seen: Ints) -> Floats:
    """Lean the first steps towards an AR(1) forecast, by the share of variance that it explains.

    The ridge has one lesson a day on the step after the origin, and this has one at every step.
    """
    before = np.arange(record.rows) - 1
    usual = recent_mean(error, before, _RECENT_DAYS[-1])
    surprise = error - usual
    earlier, later = surprise[:, :-1], surprise[:, 1:]
    joint, own = (
        recent_sum(np.nansum(each, axis=1), seen, MEMORY_DAYS)
        for each in (earlier * later, (earlier**2 + later**2) / 2)
    )
    steps = (before - seen)[:, None] * record.slots + np.arange(1, record.slots + 1)
    lasting = (joint / np.where(own > 0, own, np.inf)).clip(0, 1)[:, None] ** steps
    carried = usual + lasting * (_as_of(error[:, -1], seen) - usual[:, -1:])
    return learnt + np.nan_to_num(lasting**2 * (carried - learnt))


def _situation(record: Record, seen: Ints, least: float) -> Iterator[Floats]:
    """What the model does at each step, and when."""
    scale = float(np.hypot(least, np.nanstd(record.physical[: record.origin + 1])))
    yield (record.physical - record.past(record.physical).mean()) / scale
    yield record.flexible / scale
    for turns in (1, 2):
        for wave in (np.cos, np.sin):
            yield np.sqrt(2) * wave(turns * np.pi / 12 * record.hour_of_day)
    for hours in (-1, 1):
        yield (_shifted(record.physical, hours) - record.physical) / scale
    yield from (_departure(record, record.physical, seen, days) / scale for days in _RECENT_DAYS)
    yield from (np.isin(record.weekday, days).astype(float) for days in ([0], [5, 6], [6]))
    for values in record.columns:
        past = record.past(values)
        spread = past.std() if past.std() > _ROUNDING * rms(past) else np.inf
        yield np.arcsinh((values - past.mean()) / spread)
        yield np.arcsinh(_departure(record, values, seen, _RECENT_DAYS[0]) / spread)


def _prices(record: Record, seen: Ints) -> Iterator[Floats]:
    """Each price against its own day, its neighbours and recent days. Spikes are flattened."""
    price = record.price
    within = price - row_mean(price)
    spread = np.sqrt(row_mean(within**2))
    # Under a tariff that is mostly flat, the median day has no spread.
    spreads = (
        np.nanmedian(spread[: record.origin]),
        rms(record.past(within)),
        rms(record.past(price)),
    )
    usual = next((each for each in spreads if each > _ROUNDING * spreads[-1]), 1.0)
    unit = spread + _LEAST_PRICE_SPREAD * usual
    yield within / unit
    yield np.arcsinh(within / usual)
    yield np.log(unit / usual)
    yield from (np.arcsinh((_shifted(price, hours) - price) / unit) for hours in (-3, -1, 1, 3))
    yield from (np.arcsinh(_departure(record, price, seen, days) / unit) for days in _RECENT_DAYS)


def _errors(record: Record, error: Floats, seen: Ints) -> Iterator[Floats]:
    """What the readings so far say of each step, in the unit of the power."""
    flexible = np.where(record.measured, record.flexible, np.nan)
    cross, flexing = row_mean(error * flexible), row_mean(flexible**2)
    doubt = _LEAST_FLEXING * rms(record.past(error)) ** 2 or 1.0
    for days in _RECENT_DAYS:
        yield recent_mean(error, seen, days)
        yield recent_mean(row_mean(error), seen, days)
        gain = recent_sum(cross, seen, days) / (recent_sum(flexing, seen, days) + doubt)
        yield gain * record.flexible

    step = 24 / record.slots
    hours, unseen = step * np.arange(record.slots), np.arange(record.rows) - seen - 1
    for averaged, lasting in _LATEST_HOURS:
        weights = np.exp(-hours[::-1] / max(averaged, step / 2))
        latest = _as_of(np.nan_to_num(error) @ weights / weights.sum(), seen)
        # Enlarged, or the penalty would smother an input that lives for a few steps a day.
        effect = np.exp(-hours / lasting)
        yield latest * np.exp(-24 * unseen[:, None] / lasting) * effect / rms(effect)


def _as_of(by_row: Floats | Bools, seen: Ints) -> Floats:
    """A column with the value of each row's latest known row."""
    return np.where(seen >= 0, by_row[np.maximum(seen, 0)], 0.0)[:, None]


def _departure(record: Record, values: Floats, seen: Ints, days: float) -> Floats:
    """How far the values lie from theirs at the same time of recent days with readings."""
    counted = np.where(record.measured, 1.0, np.nan)
    return values * recent_mean(counted, seen, days) - recent_mean(values * counted, seen, days)


def _shifted(values: Floats, hours: int) -> Floats:
    steps = np.sign(hours) * max(abs(hours) * values.shape[1] // 24, 1)
    return values.take(np.arange(values.size) + steps, mode="clip").reshape(values.shape)


def _ridge(record: Record, table: Floats, target: Floats, seen: Ints, first: int) -> Floats:
    """`table` has the shape (rows, slots, inputs). The rows before `first` get NaN."""
    design, size = _design(record, table), table.shape[-1] + _FEATURES + 1
    gram, moments, learnt = np.zeros((size, size)), np.zeros(size), 0
    penalty = _PENALTY_DAYS * record.slots * np.eye(size)
    predicted = np.full(target.shape, np.nan)
    for row in range(first, record.rows):
        for lesson in range(learnt, seen[row] + 1):
            known = record.measured[lesson]
            inputs = design(table[lesson, known])
            gram = np.exp(-1 / MEMORY_DAYS) * gram + inputs.T @ inputs
            moments = np.exp(-1 / MEMORY_DAYS) * moments + target[lesson, known] @ inputs
            learnt = lesson + 1
        weights = cho_solve(cho_factor(gram + penalty, check_finite=False), moments)
        predicted[row] = design(table[row]) @ weights
    return np.where(np.isnan(record.physical), np.nan, predicted)


def _design(record: Record, table: Floats) -> Callable[[Floats], Floats]:
    """From rows of inputs to rows of regressors: the inputs, the random features and a constant."""
    directions, offsets = _random_features(table.shape[-1])
    past = record.past(table)
    directions = directions / (past.std(axis=0)[:, None] + _LEAST_SPREAD)
    # Like a tree, the random features do not extrapolate.
    low, high = past.min(axis=0), past.max(axis=0)

    def design(inputs: Floats) -> Floats:
        bent = np.tanh(inputs.clip(low, high) @ directions + offsets) * (
            _WEIGHT / np.sqrt(_FEATURES)
        )
        return np.column_stack([inputs, bent, np.ones(len(inputs))])

    return design


@cache
def _random_features(inputs: int) -> tuple[Floats, Floats]:
    rng = np.random.default_rng(0)
    directions = np.zeros((inputs, _FEATURES))
    for direction in directions.T:
        mixed = rng.choice(inputs, _MIXED, replace=False)
        direction[mixed] = rng.normal(0, _STEEPNESS / np.sqrt(_MIXED), _MIXED)
    return directions, rng.normal(size=_FEATURES)


def _trust(learnt: Floats, target: Floats, seen: Ints) -> Floats:
    """The share of each row's correction that is not noise, as in a Wiener filter.

    The noise is the power of earlier corrections that the errors did not bear out. A load that has
    only noise left thus keeps its prediction, and a correction of unusual size still passes.
    """
    noise = recent_mean(row_mean(learnt * (learnt - target)), seen, MEMORY_DAYS)
    power = row_mean(learnt**2)
    power = np.fmax(power, recent_mean(power, seen, MEMORY_DAYS))
    return ((1 - noise / np.maximum(power, np.finfo(float).eps)) / _BORNE_OUT).clip(0, 1)
