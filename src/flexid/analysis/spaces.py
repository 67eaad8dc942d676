"""A model as a fleet whose components may move as freely as they did in their fit."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from flexid.dispatch.description import Claims
from flexid.estimation.conversion import to_fleet
from flexid.estimation.fleet import Fleet
from flexid.estimation.limits import UserLimits
from flexid.estimation.search_space import Quota, SearchSpace
from flexid.estimation.spaces.base import LEAST_SIZE, ComponentSpace
from flexid.estimation.spaces.context import Features, Scales
from flexid.estimation.spaces.storage import E_INIT, E_MAX, E_MIN, P_MAX, P_MIN
from flexid.model.components import DEFERRABLES, KINDS, STORAGES
from flexid.model.deferrable import EVERY_DAY
from flexid.model.planning import TRUE_PRICES, planning_of
from flexid.model.spec import ModelSpec
from flexid.support.arrays import Floats
from flexid.support.errors import InputError

#: In a larger fleet, components stand in for one another and only their sums mean anything.
MOST_DETAILED = 6
#: A deferrable load's columns.
*STAY, WEEKDAYS = map(DEFERRABLES.fields.index, ("start_hour", "end_hour", "weekdays"))


def is_large(model: ModelSpec) -> bool:
    return model.component_count > MOST_DETAILED


def in_words(claims: Claims, power_unit: str | None) -> dict[str, str]:
    """By component, or in a large fleet by kind, what an operator would say of it."""
    model = claims.model
    if is_large(model):
        kinds = (kind for kind in KINDS if model.parts(kind))
        words = {kind.key: kind.total_in_words(model.parts(kind), power_unit) for kind in kinds}
    else:
        words = {
            f"{kind.key}[{index}]": kind.in_words(part, power_unit, claims.unsure(kind, index))
            for kind in KINDS
            for index, part in enumerate(model.parts(kind))
        }
    return {name: text for name, text in words.items() if text}


def guesses(model: ModelSpec) -> bool:
    """Whether some component plans on a forecast with an error, so that its power is a mean."""
    return any(planning.error for planning in model.needs.plannings)


def is_mixture(model: ModelSpec) -> bool:
    """A large fleet that stands for many operators: it imitates a load, and has no true members."""
    alike = set(model.needs.plannings) == {TRUE_PRICES} and not model.availability.by_hour
    return is_large(model) and not alike


def stays_as_given(model: ModelSpec) -> bool:
    """Whether a refit would mislead, so that the model is judged as it is.

    A mixture's sizes come from ridge regression, which least squares would undo. A refit knows
    nothing of a connection.
    """
    return is_mixture(model) or model.connection is not None


def make_scales(model: ModelSpec, power: float, daily_spread: float, price: Floats) -> Scales:
    """On hourly steps. `power` is the data's range, which the model's own sizes may exceed."""
    sizes = [part.p_max - part.p_min for part in model.storages]
    return Scales(
        power=max([power, *sizes]) or 1.0,
        price_spread=daily_spread or float(np.ptp(price) or np.abs(price).max() or 1.0),
        price_quantiles=tuple(np.quantile(price, np.linspace(0, 1, 41)).tolist()),
        step_hours=1.0,
    )


def user_limits(model: ModelSpec) -> UserLimits:
    """What the user fixed or bounded in the fit. A model written by hand has nothing."""
    try:
        options = _options(model)
        bound = {
            name: (-math.inf if low is None else low, math.inf if high is None else high)
            for name, (low, high) in options.get("bound", {}).items()
        }
        return UserLimits(options.get("fix", {}), bound, options)
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(
            f'the options in the model\'s fit record are damaged ({error}); delete its "fit" key'
        ) from None


def fleet_around(model: ModelSpec, scales: Scales) -> Fleet:
    """In the model's order. In a small fleet, component i alone lies in space i."""
    limits, large = user_limits(model), is_large(model)
    features = Features(losses=bool(_options(model).get("losses")))
    spaces = [
        kind.space_class.around(part, scales, limits.of(kind, index), features).planning_on(
            planning_of(part)
        )
        for kind in KINDS
        for index, part in enumerate(model.parts(kind))
    ]
    keys = [
        (space.kind, space.planning, *space.low, *space.high) if large else index
        for index, space in enumerate(spaces)
    ]
    distinct = dict(zip(keys, spaces, strict=True))
    space_of = np.array([list(distinct).index(key) for key in keys], dtype=np.int64)
    return to_fleet(model, SearchSpace(Quota(tuple(distinct.values()), len(keys))), space_of)


def confined(fleet: Fleet) -> Fleet:
    """Keep each storage of a small fleet within `level_room` of its level of energy.

    A higher level leaks more, which is a constant load, and would stand in for any baseline.
    """
    spaces = list(fleet.spaces)
    for index, room in enumerate(level_room(fleet)):
        spaces[index] = spaces[index].confined([E_INIT], abs(fleet.rows[index, E_INIT]) + room)
    return Fleet(tuple(spaces), fleet.space_of, fleet.rows)


def level_room(fleet: Fleet) -> Floats:
    """For each storage, its usable energy, or an hour of its power if that is more."""
    rows = fleet.rows_of(STORAGES)
    least = max((LEAST_SIZE * space.scales.power for space in fleet.spaces), default=0.0)
    power = np.maximum((rows[:, P_MAX] - rows[:, P_MIN]) / 2, least)
    return np.maximum(rows[:, E_MAX] - rows[:, E_MIN], power)


def shifted(fleet: Fleet, change: Floats) -> Fleet:
    """Add `change` to the rows. A ramp that is no limit stays so, unless it is lowered."""
    rows = np.where(change < 0, fleet.rows, fleet.engine_rows()) + change
    for index, space in enumerate(fleet.spaces):
        if turning := turns_with_the_clock(space):
            own = np.ix_(fleet.space_of == index, STAY)
            rows[own] = _moved_stays(fleet.rows[own], change[own], turning)
    return fleet.with_rows(rows).repaired()


def turns_with_the_clock(space: ComponentSpace) -> list[int]:
    """The ends of a stay that may pass midnight. A start that did would change its weekdays."""
    if space.kind is not DEFERRABLES:
        return []
    ends = STAY if space.low[WEEKDAYS] == EVERY_DAY else STAY[1:]
    return [end for end in ends if space.low[end] == 0 and space.high[end] == 24]


def _moved_stays(stays: Floats, change: Floats, turning: list[int]) -> Floats:
    """Rows of start and end. A stay lasts a day at most, so one end may drag the other along."""
    start, end = (stays + change).T
    excess = np.maximum(end - start + 24 * (stays[:, 1] <= stays[:, 0]) - 24, 0)
    leads = -change[:, 0] > change[:, 1]
    start = start + excess * ~leads
    start = start % 24 if STAY[0] in turning else start.clip(0, 24)
    end = np.where(excess > 0, start, end % 24 if STAY[1] in turning else end)
    return np.column_stack([start, np.where(end == 0, 24, end)])


def _options(model: ModelSpec) -> Mapping[str, Any]:
    return model.record.get("options") or {}
