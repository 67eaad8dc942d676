"""The sizes of a fleet's components, by bounded least squares on its normal equations."""

import numpy as np

from flexid import _core
from flexid.identify.fleet import Fleet
from flexid.identify.menu import Menu
from flexid.identify.objective import Objective
from flexid.support.arrays import Floats


def resize(objective: Objective, fleet: Fleet) -> tuple[Fleet, float]:
    """The same shapes at their best sizes, and the loss."""
    normal = objective.normal_equations(fleet)
    sizes = _core.best_sizes(normal, fleet.size_ranges())
    return fleet.resized(sizes), _loss_at(normal, sizes)


def thin(objective: Objective, fleet: Fleet, menu: Menu, worth: float) -> tuple[Fleet, float]:
    """Size the fleet, and drop its least useful components until it is within the menu's quotas
    and each optional one lowers the loss by `worth` mean squared residuals."""
    normal, ranges = objective.normal_equations(fleet), fleet.size_ranges()
    required = menu.required[fleet.kinds]
    sizes = _core.thinned_sizes(
        normal,
        ranges * [0, 1],
        objective.negligible * np.where(required, 1e-3, 1e3),
        np.where(required, 0, worth / objective.count),
        menu.quota_of_kind[fleet.kinds],
        menu.caps,
    )
    kept = sizes > 0
    if ranges[kept, 0].any():
        # A component may be absent, but the user's limits say how small a present one can be.
        sizes = _core.best_sizes(normal, np.where(kept[:, None], ranges, 0.0))
        kept = sizes > 0
    return fleet[kept].resized(sizes[kept]), _loss_at(normal, sizes)


def _loss_at(normal: Floats, sizes: Floats) -> float:
    """`normal` ends with the residual at sizes of 1."""
    mix = np.append(1 - sizes, 1)
    return max(float(mix @ normal @ mix), 0.0)
