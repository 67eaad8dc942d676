"""What storages can do together. Each function gives a share for each row, and the shares add."""

import numpy as np

from flexid.model.components import STORAGES
from flexid.support.arrays import Floats

_P_MIN, _P_MAX, _E_MIN, _E_MAX, _EFFICIENCY = map(
    STORAGES.fields.index, ("p_min", "p_max", "e_min", "e_max", "efficiency")
)


def energy_within(hours: float, rows: Floats) -> Floats:
    """The stored energy that a full storage can give up in that time."""
    drawn = -rows[:, _P_MIN] * hours / rows[:, _EFFICIENCY]
    return np.minimum(rows[:, _E_MAX] - rows[:, _E_MIN], drawn)


def charge_power(step_hours: float, rows: Floats) -> Floats:
    """Held for a step. Room that a day of discharging cannot empty is never filled."""
    return np.minimum(rows[:, _P_MAX], energy_within(24, rows) / rows[:, _EFFICIENCY] / step_hours)


def discharge_power(step_hours: float, rows: Floats) -> Floats:
    """Held for a step."""
    return energy_within(step_hours, rows) * rows[:, _EFFICIENCY] / step_hours
