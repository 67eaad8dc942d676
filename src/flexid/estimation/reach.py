"""Cuts storages' limits down to what their plans reach.

A limit that never binds can drift anywhere in a search, and would then be stated as a size.
"""

import numpy as np

from flexid.data.series import Series
from flexid.dispatch.responder import Responder
from flexid.estimation.fleet import Fleet
from flexid.estimation.objective import SMALL_FLEET, Objective
from flexid.estimation.spaces.storage import E_INIT, E_MAX, E_MIN, P_MAX, P_MIN
from flexid.model.components import STORAGES
from flexid.model.mechanisms import Mechanism, Static
from flexid.model.planning import TRUE_PRICES
from flexid.support.arrays import Floats

#: The day on which the clocks go back.
_LONGEST_DAY_HOURS = 25


def within_reach(objective: Objective, fleet: Fleet) -> Fleet:
    if fleet.storage_count <= SMALL_FLEET:
        return fleet
    rows, step_hours = fleet.rows.copy(), fleet.spaces[0].scales.step_hours
    rows[fleet.is_of(STORAGES), : len(STORAGES.fields)] = reachable(
        fleet.rows_of(STORAGES), objective.structure.mechanism, step_hours
    )
    cut = fleet.with_rows(rows).repaired()
    # The user's bounds, or energies below zero, could make the cut show after all.
    return cut if objective.loss(cut) <= objective.tolerated(fleet) else fleet


def as_reached(objective: Objective, fleet: Fleet, series: Series) -> Fleet:
    """A few storages, each with the least power and energy that make the same plans."""
    if not 0 < fleet.storage_count <= SMALL_FLEET:
        return fleet
    structure = objective.structure
    engine = Responder(
        "native", structure.planning_days(series, objective.days), structure.mechanism
    )
    charge, discharge, energy = engine.plans(STORAGES, fleet.rows_of(STORAGES), TRUE_PRICES)
    storages, allowed = fleet.is_of(STORAGES), objective.tolerated(fleet)
    start, least = fleet.rows[storages, E_INIT], energy.min(axis=1)
    reached = {
        P_MIN: -discharge.max(axis=1),
        P_MAX: charge.max(axis=1),
        E_MAX: np.maximum(energy.max(axis=1), start),
    }
    for field, values in reached.items():
        rows = fleet.rows.copy()
        rows[storages, field] = values
        # A plan across midnight may use more on the days around its own.
        fleet = cut if objective.loss(cut := fleet.with_rows(rows).repaired()) <= allowed else fleet
    # Energy that is never drawn on is taken out, which matters only if it leaks.
    rows = fleet.rows.copy()
    rows[storages, E_MAX : E_INIT + 1] -= (np.minimum(least, start) - rows[storages, E_MIN])[
        :, None
    ]
    return cut if objective.loss(cut := fleet.with_rows(rows).repaired()) <= allowed else fleet


def reachable(rows: Floats, mechanism: Mechanism, step_hours: float) -> Floats:
    """Storages that make the same plans on such steps."""
    p_min, p_max, e_min, e_max, e_init, retention, efficiency, *costs, overlap = rows.T
    if isinstance(mechanism, Static):
        hours = _LONGEST_DAY_HOURS + 2 * overlap
        e_max = np.minimum(e_max, e_init + p_max * efficiency * hours)
        if mechanism.end == "cyclic":
            kept = np.maximum(retention**hours, 1e-100)
            e_max = np.minimum(e_max, (e_init - p_min / efficiency * hours) / kept)
    # A lossy storage can also burn power, by charging and discharging at once.
    swing = np.where(efficiency == 1, (e_max - e_min) / step_hours, np.inf)
    p_min, p_max = np.maximum(p_min, -swing), np.minimum(p_max, swing - np.log(retention) * e_max)
    return np.column_stack(
        [p_min, p_max, e_min, e_max, e_init, retention, efficiency, *costs, overlap]
    )
