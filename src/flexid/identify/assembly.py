"""Between a search's fleet and a user's model."""

import numpy as np

from flexid.dispatch.model import Model
from flexid.identify.adjustable_space import P_EXPECTED, P_MAX, P_MIN, AdjustableSpace
from flexid.identify.fleet import Fleet
from flexid.identify.menu import Menu
from flexid.identify.objective import Objective
from flexid.identify.space import WIDTH, Space
from flexid.identify.storage_space import StorageSpace
from flexid.model.components import (
    ADJUSTABLE_FIELDS,
    adjustable_rows,
    adjustables_from_rows,
    storage_rows,
    storages_from_rows,
)
from flexid.model.spec import ModelSpec
from flexid.support.arrays import Floats, Ints

_LEVELS = [P_MIN, P_MAX, P_EXPECTED]


def model_order(fleet: Fleet) -> Ints:
    """By kind, which keeps `storages[i]` in its place, and then the most powerful first."""
    return np.lexsort((fleet.rows[:, P_MIN] - fleet.rows[:, P_MAX], fleet.kinds))


def to_model(objective: Objective, fleet: Fleet) -> Model:
    """The fleet with the baseline that fits best beside it."""
    fleet = fleet[model_order(fleet)]
    baseline, offset = objective.baseline(fleet)
    loads = np.zeros((0, len(ADJUSTABLE_FIELDS)))
    for space, members in fleet.groups():
        if isinstance(space, AdjustableSpace):
            loads = np.vstack([loads, space.engine_rows(fleet.rows[members])])
    if len(loads):
        loads[0, _LEVELS] += offset
    elif offset**2 * objective.count > _noticeable(objective, fleet):
        loads = np.array([[offset, offset, np.inf, np.inf, 0, 0]])
    return Model(
        storages_from_rows(fleet.rows[fleet.is_storage]),
        adjustables_from_rows(loads),
        objective.structure.mechanism,
        baseline=baseline,
        forecast_column=objective.structure.forecast_column,
    )


def to_fleet(model: ModelSpec, menu: Menu) -> Fleet:
    """Each of the model's components, in the space that has to change it least."""
    loads = adjustable_rows(model.adjustables)
    loads = np.pad(loads, ((0, 0), (0, WIDTH - loads.shape[1])))
    fleet = menu.empty()
    for family, rows in ((StorageSpace, storage_rows(model.storages)), (AdjustableSpace, loads)):
        kinds = [kind for kind, space in enumerate(menu.spaces) if isinstance(space, family)]
        for row in rows if kinds else ():
            moved = np.vstack([_moved_into(menu.spaces[kind], row) for kind in kinds])
            options = Fleet(menu.spaces, np.array(kinds), moved)
            changed = (options.rows != row).sum(axis=1)
            crowded = [not menu.has_room(fleet, kind) for kind in kinds]
            fleet += options[[np.lexsort((changed, crowded))[0]]]
    return fleet


def _moved_into(space: Space, row: Floats) -> Floats:
    row = row.copy()
    if isinstance(space, AdjustableSpace) and not space.free[P_MIN]:
        row[_LEVELS] += space.low[P_MIN] - row[P_MIN]
    return space.repair(row[None])


def _noticeable(objective: Objective, fleet: Fleet) -> float:
    """The fall in loss that one more parameter must bring: two standard errors' worth."""
    return 4 * objective.loss(fleet) / objective.count + 1e3 * objective.negligible
