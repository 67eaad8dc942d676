"""From the ends of an interval to a verdict, and the sentence that explains it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from flexid.analysis.identifiability.profile import End, Profiler
from flexid.analysis.quantities import Quantity
from flexid.analysis.spaces import level_room, shifted
from flexid.dispatch.response import engine_for
from flexid.estimation.fleet import Fleet
from flexid.estimation.spaces.storage import E_INIT
from flexid.model.components import STORAGES

Verdict = Literal[
    "identified",
    "bounded on one side",
    "only in combination",
    "not identified",
    "effective",
    "at least",
]

# An interval is narrow if it spans at most this share of the quantity's scale.
_NARROW = 0.5
_SIGNS = (-1, 1)


@dataclass(frozen=True, kw_only=True)
class Finding:
    """What the data says of one parameter or derived quantity.

    Attributes:
        name: Such as "storages[0].e_max".
        value: Its value in the model as given. It is infinite for an absent ramp.
        estimate: Its value after a refit to this data.
        low: The lower end of the profile interval, or of the wider range of an "effective" size. An
            end is infinite where the search found none.
        high: The upper end.
        verdict: Such as "identified" or "not identified".
        reason: Why, in words.
        partners: The other parameters, where the verdict is "only in combination".
        binds: The share of days on which this limit binds.
        bootstrap: A second interval, given only where identified: a refit leaves alone what it
            cannot see, which looks like certainty.
    """

    name: str
    value: float
    estimate: float
    low: float
    high: float
    verdict: Verdict
    reason: str
    partners: tuple[str, ...] = ()
    binds: float | None = None
    bootstrap: tuple[float, float] | None = None


def by_name(findings: Iterable[Finding]) -> dict[str, Finding]:
    return {finding.name: finding for finding in findings}


def judge(
    profiler: Profiler, quantity: Quantity, level: float, binding: Mapping[str, float]
) -> Finding:
    jacobian = profiler.jacobian
    limits = {sign: jacobian.threshold(quantity, level, sign) for sign in _SIGNS}
    held = (
        [profiler.held(quantity, sign, limits[sign]) for sign in _SIGNS] if quantity.place else []
    )
    if held and not _bounded(held) and not _narrow(held, quantity):
        ends = held
    else:
        starts: Sequence[End | None] = held or [None, None]
        ends = [
            _unconfined(profiler, quantity, profiler.refitted(quantity, sign, limits[sign], start))
            for sign, start in zip(_SIGNS, starts, strict=True)
        ]
    centre = quantity.of(jacobian.fleet)
    unseen = [0.0, *(quantity.of(twin) - centre for twin in profiler.twins)]
    ends = [
        replace(end, distance=end.distance + abs(farthest(unseen)))
        for end, farthest in zip(ends, (min, max), strict=True)
    ]
    low, high = max(centre - ends[0].distance, quantity.low), centre + ends[1].distance

    partners: tuple[str, ...] = ()
    verdict: Verdict = "not identified"
    if _narrow(ends, quantity):
        verdict = "identified"
    elif partners := _partners(profiler, quantity, held, ends, limits[1]):
        verdict = "only in combination"
    elif _bounded(ends) == 1:
        verdict = "bounded on one side"
    binds = binding.get(quantity.name)
    return Finding(
        name=quantity.name,
        value=_shown(quantity, jacobian.problem.fleet),
        estimate=_shown(quantity, jacobian.fleet),
        low=float(low),
        high=float(high),
        verdict=verdict,
        reason=_reason(verdict, ends, low, high, partners, binds),
        partners=partners,
        binds=binds,
    )


def figures(value: float, width: float = math.inf) -> str:
    """With digits enough to tell apart the ends of an interval so wide."""
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    digits = 4
    if value and 0 < width < math.inf:
        digits = int(np.clip(math.ceil(math.log10(abs(value) / width)) + 2, 3, 7))
    return f"{value:,.0f}" if 10**digits <= abs(value) + 0.5 < 1e12 else f"{value + 0:.{digits}g}"


def _shown(quantity: Quantity, fleet: Fleet) -> float:
    return quantity.of(fleet.with_rows(fleet.engine_rows()))


def _unconfined(profiler: Profiler, quantity: Quantity, end: End) -> End:
    """What stopped only at midnight, or where the search confines a level of energy, has no end."""
    at_midnight = min(hour := quantity.of(end.fleet), 24 - hour) < 1e-3 and quantity.high == 24
    if quantity.is_change_point and end.by == "edge" and at_midnight:
        return End(math.inf, "nothing", end.fleet)
    if quantity.place is None or quantity.field not in ("e_min", "e_max", "e_init"):
        return end
    owner, best = quantity.place[0], profiler.jacobian.fleet
    if best.spaces[owner].kind is not STORAGES:
        return end
    risen = abs(end.fleet.rows[owner, E_INIT]) - abs(best.rows[owner, E_INIT])
    return End(math.inf, "nothing", end.fleet) if risen > 0.8 * level_room(best)[owner] else end


def _bounded(ends: Sequence[End]) -> int:
    return sum(end.by == "data" for end in ends)


def _narrow(ends: Sequence[End], quantity: Quantity) -> bool:
    return sum(end.distance for end in ends) <= _NARROW * quantity.scale


def _partners(
    profiler: Profiler, quantity: Quantity, held: Sequence[End], ends: Sequence[End], limit: float
) -> tuple[str, ...]:
    """What had to move with a parameter that would be identified if all else were known."""
    if not held:
        return ()
    if not _narrow(held, quantity):
        return ("the baseline",) * _hides_in_baseline(profiler, quantity, limit)
    best, farthest = profiler.jacobian.fleet, max(ends, key=lambda end: end.distance).fleet
    moves = {
        other.name: abs(other.of(farthest) - other.of(best)) / other.scale
        for other in profiler.parameters
    }
    own = moves.pop(quantity.name)
    least = 0.25 * min(own, max(moves.values(), default=0.0))
    return tuple(name for name, move in moves.items() if move > least)


def _hides_in_baseline(profiler: Profiler, parameter: Quantity, threshold: float) -> bool:
    """Whether moving it either way changes the power, but only as another baseline would."""
    problem, best = profiler.jacobian.problem, profiler.jacobian.fleet
    if not problem.objective.basis.rank or parameter.place is None:
        return False
    owner, column = parameter.place
    change = np.zeros((3, best.rows.shape[1]))
    change[1:, column] = np.multiply(_SIGNS, _NARROW * parameter.scale / 2)
    moved = shifted(best[[owner] * 3], change)
    days = problem.structure.planning_days(problem.series, problem.days)
    power = moved.power(engine_for(problem.model, days))
    plain = np.sum((power[1:] - power[0]) ** 2, axis=1)
    residuals = np.array([problem.objective.residual(moved[[index]]) for index in range(3)])
    beyond_baseline = np.sum((residuals[1:] - residuals[0]) ** 2, axis=1)
    return bool(plain.min() > threshold and beyond_baseline.sum() < 0.1 * plain.sum())


def _reason(
    verdict: Verdict,
    ends: Sequence[End],
    low: float,
    high: float,
    partners: Sequence[str],
    binds: float | None,
) -> str:
    least, most = figures(low, high - low), figures(high, high - low)
    if verdict == "only in combination":
        return f"It matters, but a matching change in {' and '.join(partners)} undoes its effect."
    if verdict == "identified":
        sides = [f"below {least}", f"above {most}"]
        ruled_out = [side for side, end in zip(sides, ends, strict=True) if end.by == "data"]
        text = "the fixed values and bounds leave it no room"
        if ruled_out:
            text = f"the fit is clearly worse {' or '.join(ruled_out)}, whatever else is refitted"
    elif verdict == "bounded on one side":
        text = f"it is at most {most}, but lower values fit as well"
        if ends[0].by == "data":
            text = f"it is at least {least}, but higher values fit as well"
    elif _bounded(ends):
        text = f"anything from {least} to {most} fits as well, which is too wide to rely on"
    else:
        text = "no value tried fits worse than another"
    if binds == 0:
        text = f"this limit is never reached on these days: {text}"
    return f"{text[0].upper()}{text[1:]}."
