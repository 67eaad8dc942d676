"""Between a search's fleet and a user's model."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from flexid import _core
from flexid.dispatch.model import Model
from flexid.estimation.fleet import Fleet
from flexid.estimation.objective import Objective
from flexid.estimation.search_space import SearchSpace
from flexid.estimation.spaces.adjustable import LEVELS
from flexid.estimation.structure import Structure
from flexid.model.availability import Availability
from flexid.model.baseline import Baseline
from flexid.model.components import ADJUSTABLES, KINDS, Adjustable
from flexid.model.kind import Kind, Needs
from flexid.model.planning import TRUE_PRICES, planning_of
from flexid.model.spec import ModelSpec
from flexid.support.arrays import Ints


def model_order(fleet: Fleet) -> Ints:
    """By space, which keeps `storages[i]` in its place, and then the most powerful first."""
    least, most = fleet.power_limits()
    return np.lexsort((least - most, fleet.space_of))


def to_model(objective: Objective, fleet: Fleet) -> Model:
    """The fleet in `model_order`, with the baseline that fits best beside it."""
    baseline, offset = objective.baseline(fleet)
    has_load = fleet.is_of(ADJUSTABLES).any()
    if offset and not has_load and offset**2 * objective.count <= _noticeable(objective, fleet):
        offset = 0.0
    return assembled(fleet, objective.structure, baseline, offset)


def assembled(fleet: Fleet, structure: Structure, baseline: Baseline, offset: float) -> Model:
    parts = _parts_by_kind(fleet[model_order(fleet)])
    # A constant that the baseline has no room for is the level of an adjustable load.
    if loads := parts[ADJUSTABLES]:
        row = ADJUSTABLES.rows(loads[:1])
        row[0, LEVELS] += offset
        loads[0] = replace(ADJUSTABLES.from_rows(row)[0], planning=loads[0].planning)
    elif offset:
        loads.append(Adjustable(offset, offset))
    return _model_of(parts, structure, baseline)


def plainest(objective: Objective, fleet: Fleet) -> Fleet:
    """Without the features that make no difference, so that a model claims none that it lacks."""

    def peak(index: int) -> float:
        none, one = (
            objective.core.raw_residual(each.packed()) for each in (fleet[:0], fleet[[index]])
        )
        return float((none - one).max())

    allowed = None
    for index, home in enumerate(fleet.space_of):
        space, rows = fleet.spaces[home], fleet.rows.copy()
        rows[index, : space.width] = space.plainer(rows[index, : space.width], partial(peak, index))
        if (rows != fleet.rows).any():
            allowed = allowed or objective.loss(fleet) + _noticeable(objective, fleet)
            if objective.loss(trial := fleet.with_rows(rows)) <= allowed:
                fleet = trial
    return fleet


def components_of(fleet: Fleet, structure: Structure) -> Model:
    """The components alone, in the fleet's own order."""
    return _model_of(_parts_by_kind(fleet), structure, Baseline("none"))


def to_fleet(model: ModelSpec, search_space: SearchSpace, space_of: Ints | None = None) -> Fleet:
    """The model's components, less those of a kind that the search has no space for.

    Each goes to the space that `space_of` names, or else to one that has to change it least.
    """
    spaces, fleet = search_space.spaces, search_space.empty()
    for place, (_, kind, part) in enumerate(model.named_parts()):
        homes = [index for index, space in enumerate(spaces) if space.kind is kind]
        homes = homes if space_of is None else [space_of[place]]
        if homes:
            row = kind.rows([part])
            moved = np.vstack([spaces[home].adopted(row) for home in homes])
            crowded = [not search_space.has_room(fleet, home) for home in homes]
            foreign = [spaces[home].planning != planning_of(part) for home in homes]
            best = np.lexsort(((moved != row).sum(axis=1), crowded, foreign))[:1]
            fleet += Fleet.of(spaces, np.array(homes)[best], moved[best])
    return fleet


def _parts_by_kind(fleet: Fleet) -> dict[Kind[Any], list[Any]]:
    parts: dict[Kind[Any], list[Any]] = {kind: [] for kind in KINDS}
    for index, row in zip(fleet.space_of, fleet.engine_rows().tolist(), strict=True):
        space = fleet.spaces[index]
        part = space.kind.from_row(row[: space.width])
        knowing = space.planning == TRUE_PRICES
        parts[space.kind].append(part if knowing else replace(part, planning=space.planning))
    return parts


def _model_of(
    parts: Mapping[Kind[Any], list[Any]], structure: Structure, baseline: Baseline
) -> Model:
    has_habit = any(planning_of(part).habit for each in parts.values() for part in each)
    read = Needs.of_all(kind.needs(part) for kind, each in parts.items() for part in each).inputs
    return Model.of_parts(
        parts,
        mechanism=structure.mechanism,
        baseline=baseline,
        forecast_column=structure.forecast_column,
        input_columns={name: column for name, column in structure.input_columns if name in read},
        availability=structure.availability if any(parts.values()) else Availability(),
        usual_prices=structure.usual_prices if has_habit else (),
    )


def _noticeable(objective: Objective, fleet: Fleet) -> float:
    """The fall in loss that one more parameter must bring: two standard errors' worth."""
    rounding = _core.ROUNDINGS_PER_COMPONENT * objective.negligible
    return 4 * objective.loss(fleet) / objective.count + rounding
