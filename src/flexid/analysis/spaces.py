"""A model as a fleet whose components may move as freely as they did in their fit."""

import copy
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from flexid.identify.adjustable_space import RAMPS, AdjustableSpace
from flexid.identify.fleet import Fleet
from flexid.identify.limits import UserLimits
from flexid.identify.space import WIDTH, Limits, Scales, Space
from flexid.identify.storage_space import E_INIT, E_MAX, E_MIN, P_MAX, P_MIN, StorageSpace
from flexid.model.components import (
    Adjustable,
    Storage,
    adjustable_rows,
    adjustables_from_rows,
    storage_rows,
    storages_from_rows,
)
from flexid.model.spec import ModelSpec
from flexid.support.arrays import Floats
from flexid.support.errors import InputError

#: In a larger fleet, components stand in for one another and only their sums mean anything.
MOST_DETAILED = 6
#: A component is measured against this share of the range of power, however small it is.
LEAST_SIZE = 0.02
_LOSSLESS = {"efficiency": 1.0, "discharge_cost": 0.0, "discharge_cost_quadratic": 0.0}


def is_large(model: ModelSpec) -> bool:
    return len(model.storages) + len(model.adjustables) > MOST_DETAILED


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
        counts = [options.get(kind) for kind in ("storages", "adjustables")]
        known = [count if isinstance(count, int) else None for count in counts]
        return UserLimits(options.get("fix", {}), bound, *known)
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(
            f'the options in the model\'s fit record are damaged ({error}); delete its "fit" key'
        ) from None


def as_fleet(model: ModelSpec, scales: Scales) -> Fleet:
    """In the model's order. In a small fleet, component i alone lies in space i."""
    limits, large = user_limits(model), is_large(model)
    losses = bool(_options(model).get("losses"))
    loads = adjustable_rows(model.adjustables)
    loads = np.pad(loads, ((0, 0), (0, WIDTH - loads.shape[1])))
    spaces = [
        _storage_space(storage, scales, limits.of("storages", index), losses)
        for index, storage in enumerate(model.storages)
    ] + [
        _adjustable_space(load, scales, limits.of("adjustables", index))
        for index, load in enumerate(model.adjustables)
    ]
    keys = [(*space.low, *space.high) if large else index for index, space in enumerate(spaces)]
    distinct = dict(zip(keys, spaces, strict=True))
    kinds = np.array([list(distinct).index(key) for key in keys], dtype=np.int64)
    rows = np.vstack([storage_rows(model.storages), loads])
    return repaired(Fleet(tuple(distinct.values()), kinds, rows))


def as_spec(fleet: Fleet, like: ModelSpec) -> ModelSpec:
    """The fleet's components in their own order, planning as `like` does."""
    loads = unlimited_ramps(fleet)[~fleet.is_storage, : len(AdjustableSpace.fields)]
    return ModelSpec(
        storages_from_rows(fleet.rows[fleet.is_storage]),
        adjustables_from_rows(loads),
        like.mechanism,
        forecast_column=like.forecast_column,
    )


def confined(fleet: Fleet) -> Fleet:
    """Keep each storage of a small fleet within `level_room` of its level of energy.

    A higher level leaks more, which is a constant load, and would stand in for any baseline.
    """
    spaces = copy.deepcopy(fleet.spaces)
    for space, row, room in zip(spaces, fleet.rows, level_room(fleet), strict=False):
        _confine(space, [E_INIT], abs(row[E_INIT]) + room)
    return Fleet(spaces, fleet.kinds, fleet.rows)


def level_room(fleet: Fleet) -> Floats:
    """For each storage, its usable energy, or an hour of its power if that is more."""
    rows = fleet.rows[fleet.is_storage]
    least = max((LEAST_SIZE * space.scales.power for space in fleet.spaces), default=0.0)
    power = np.maximum((rows[:, P_MAX] - rows[:, P_MIN]) / 2, least)
    return np.maximum(rows[:, E_MAX] - rows[:, E_MIN], power)


def repaired(fleet: Fleet) -> Fleet:
    return fleet.with_rows(fleet.gather(lambda space, who: space.repair(fleet.rows[who])))


def unlimited_ramps(fleet: Fleet) -> Floats:
    """The rows, with infinity for each ramp that is no limit."""
    rows = fleet.rows.copy()
    for space, members in fleet.groups():
        if isinstance(space, AdjustableSpace):
            rows[members, RAMPS] = space.engine_rows(rows[members])[:, RAMPS]
    return rows


def shifted(fleet: Fleet, change: Floats) -> Fleet:
    """Add `change` to the rows. A ramp that is no limit stays so, unless it is lowered."""
    rows = np.where(change < 0, fleet.rows, unlimited_ramps(fleet))
    return repaired(fleet.with_rows(rows + change))


def _confine(space: Space, columns: list[int], most: float) -> None:
    space.low[columns] = np.maximum(space.low[columns], -most)
    space.high[columns] = np.minimum(space.high[columns], most)


def _options(model: ModelSpec) -> Mapping[str, Any]:
    return model.record.get("options") or {}


def _storage_space(storage: Storage, scales: Scales, limits: Limits, losses: bool) -> Space:
    unused = {
        name: (value, value)
        for name, value in _LOSSLESS.items()
        if getattr(storage, name) == value and not losses
    }

    def space(given: Limits) -> Space:
        overlap = {"overlap_hours": (storage.overlap_hours, storage.overlap_hours)}
        return StorageSpace(scales, unused | dict(given) | overlap, losses=True, quadratic=True)

    return space({**limits, **_room_for(storage, space(limits))})


def _adjustable_space(load: Adjustable, scales: Scales, limits: Limits) -> Space:
    def space(given: Limits) -> Space:
        levels = (load.p_min, load.p_min)
        return AdjustableSpace(scales, given, inner_cost=load.inner_cost > 0, levels=levels)

    roomy = space({**limits, **_room_for(load, space(limits))})
    # A baseline absorbs a load that never moves, and sizing would then enlarge it without end.
    most = 10 * max(abs(load.p_min), abs(load.p_max), scales.power)
    _confine(roomy, [P_MIN, P_MAX], most)
    return roomy


def _room_for(part: Storage | Adjustable, space: Space) -> Limits:
    """Wider limits for the fields whose values lie outside the space."""
    wider = {}
    for name, low, high in zip(space.fields, space.low, space.high, strict=False):
        value = getattr(part, name)
        if value is None or low <= value <= high:
            continue
        if low == high:
            wider[name] = (value, value)
        elif name in ("retention", "efficiency"):
            wider[name] = (min(low, value / 2), max(high, value))
        else:
            margin = 4 * abs(value) if name.startswith("e_") else abs(value)
            wider[name] = (value - margin, high) if value < low else (low, value + margin)
    return wider
