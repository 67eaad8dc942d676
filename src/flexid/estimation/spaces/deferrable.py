"""The search space of a deferrable load. cpp/estimate/deferrable_space.cpp has its coordinates."""

from collections.abc import Callable
from typing import Any, Self

from flexid import _core
from flexid.estimation.limits import Limits
from flexid.estimation.spaces.base import LEAST_SIZE, ComponentSpace
from flexid.estimation.spaces.context import Features, Request, Scales
from flexid.model.checks import require
from flexid.model.deferrable import DEFERRABLES, EVERY_DAY
from flexid.support.arrays import Floats

ENERGY, P_MAX, QUADRATIC, P_MIN, E_MAX, EFFICIENCY, WEEKDAYS = map(
    DEFERRABLES.fields.index,
    ("energy", "p_max", "quadratic_cost", "p_min", "e_max", "efficiency", "weekdays"),
)
_OF_DISCHARGE = ("p_min", "e_min", "e_max", "discharge_cost")


class DeferrableSpace(ComponentSpace):
    kind = DEFERRABLES
    following = (QUADRATIC, E_MAX)

    def __init__(self, scales: Scales, limits: Limits, *, discharges: bool = False) -> None:
        days, _ = limits.get("weekdays", (EVERY_DAY, EVERY_DAY))
        require(days % 1 == 0, f"weekdays must be whole, with a bit for each day, not {days:g}")
        require(scales.dated or days == EVERY_DAY, "weekdays needs dates, and the data has none")
        require(limits.get("start_hour", (0, 0))[0] < 24, "start_hour must be below 24")
        core = _core.deferrable_space(scales.core, dict(limits), discharges, scales.dated)
        super().__init__(scales, limits, core)
        self.check_not_empty()
        least = self.low[ENERGY]
        require(
            least <= limits.get("e_max", (0, least))[1],
            "the fixed values and bounds leave no energy ≤ e_max",
        )

    @classmethod
    def offered(cls, scales: Scales, limits: Limits, request: Request) -> list[Self]:
        least, most = limits.get("p_min", (-1, 0))
        required = most < 0 or (least < 0 and any(name in limits for name in _OF_DISCHARGE))
        # A given number only charges, unless the user asks for more.
        offered = request.any_number and request.features.discharge
        tried = least < 0 and (required or offered or request.features.losses)
        ways = [False] * (not required) + [True] * tried
        return [cls(scales, limits, discharges=discharges) for discharges in ways]

    @classmethod
    def parameter_count(cls, request: Request) -> int:
        return 5

    @classmethod
    def around(cls, component: Any, scales: Scales, limits: Limits, features: Features) -> Self:
        days = DEFERRABLES.row(component)[WEEKDAYS]

        def build(given: Limits) -> Any:
            return cls(scales, {**given, "weekdays": (days, days)}, discharges=component.p_min < 0)

        return cls._holding(component, build, limits)

    def plainer(self, row: Floats, peak: Callable[[], float]) -> Floats:
        """With no discharge, and no p_max beyond what a quadratic cost lets it reach."""
        row = row.copy()
        row[ENERGY] /= row[EFFICIENCY]
        row[[P_MIN, EFFICIENCY]] = 0, 1
        if row[QUADRATIC]:
            row[P_MAX] = min(row[P_MAX], peak())
        return self.repair(row[None])[0]

    def field_scales(self, row: Floats) -> list[float]:
        power, spread = max(row[P_MAX], LEAST_SIZE * self.scales.power), self.scales.price_spread
        energy, curvature = max(row[ENERGY], power), max(row[QUADRATIC], spread / power / 2)
        hours = 6.0
        return [energy, power, hours, hours, curvature, power, energy, energy, 0.2, spread / 2, 1]
