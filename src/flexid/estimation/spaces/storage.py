"""The search space of a storage. cpp/estimate/storage_space.cpp explains its coordinates."""

from typing import Any, Self

from flexid import _core
from flexid.estimation.limits import Limits, UserLimits
from flexid.estimation.spaces.base import LEAST_SIZE, ComponentSpace
from flexid.estimation.spaces.context import Features, Request, Scales
from flexid.model.kind import Needs
from flexid.model.mechanisms import whole_steps
from flexid.model.storage import STORAGES
from flexid.support.arrays import Floats
from flexid.support.errors import InputError

WIDTH = len(STORAGES.fields)
P_MIN, P_MAX, E_MIN, E_MAX, E_INIT, RETENTION, EFFICIENCY, LINEAR, QUADRATIC, OVERLAP = range(WIDTH)
DISCHARGE, CHARGE, RESERVE, ABOVE, BELOW, DECAY, LOSS, _, RISE, _ = range(WIDTH)

_LOSSLESS = {"efficiency": 1.0, "discharge_cost": 0.0, "discharge_cost_quadratic": 0.0}


class StorageSpace(ComponentSpace):
    kind = STORAGES

    def __init__(
        self,
        scales: Scales,
        limits: Limits,
        *,
        losses: bool = False,
        quadratic: bool = False,
        overlap_hours: float = 0.0,
    ) -> None:
        core = _core.storage_space(scales.core, dict(limits), losses, quadratic, overlap_hours)
        super().__init__(scales, limits, core)
        self.check_not_empty()

    @classmethod
    def offered(cls, scales: Scales, limits: Limits, request: Request) -> list[Self]:
        losses, hours = request.features.losses, request.features.overlap_hours
        spaces = [cls(scales, limits, losses=losses, quadratic=losses, overlap_hours=hours)]
        if request.any_number:
            # Each dear feature has a space of its own, so that only some candidates pay for it.
            spaces = [cls(scales, limits, losses=losses)]
            if hours:
                spaces.append(cls(scales, limits, losses=losses, overlap_hours=hours))
            if losses:
                spaces.append(cls(scales, limits, losses=True, quadratic=True))
        # A reserve only leaks, as a constant load would. Left free, it drifts to absurd levels.
        pinned = request.free_constant and spaces[0].has_open_reserve
        return [space.confined([E_MIN], 0.0) for space in spaces] if pinned else spaces

    @classmethod
    def needs(cls, request: Request, limits: UserLimits, step_hours: float) -> Needs:
        fixed = [ends[0] for name, ends in limits.named(STORAGES) if name == "overlap_hours"]
        for hours in fixed:
            whole_steps("overlap_hours", hours, step_hours)
        hours = max(fixed, default=request.features.overlap_hours)
        return Needs(hours, hours)

    @classmethod
    def parameter_count(cls, request: Request) -> int:
        return 9 if request.features.losses else 6

    @classmethod
    def around(cls, component: Any, scales: Scales, limits: Limits, features: Features) -> Self:
        unused = {
            name: (value, value)
            for name, value in _LOSSLESS.items()
            if getattr(component, name) == value and not features.losses
        }
        overlap = {"overlap_hours": (component.overlap_hours, component.overlap_hours)}

        def build(given: Limits) -> Any:
            return cls(scales, {**unused, **given, **overlap}, losses=True, quadratic=True)

        return cls._holding(component, build, limits)

    @classmethod
    def _widened(cls, name: str, value: float, low: float, high: float) -> tuple[float, float]:
        if name in ("retention", "efficiency"):
            return min(low, value / 2), max(high, value)
        margin = 4 * abs(value) if name.startswith("e_") else abs(value)
        return (value - margin, high) if value < low else (low, value + margin)

    def field_scales(self, row: Floats) -> list[float]:
        least, spread = LEAST_SIZE * self.scales.power, self.scales.price_spread
        usable = row[E_MAX] - row[E_MIN]
        # A limit far beyond what the other limits allow says nothing of the storage's size.
        power = max(min((row[P_MAX] - row[P_MIN]) / 2, usable / self.scales.step_hours), least)
        energy = max(min(usable, 24 * power), power)
        return [power, power, energy, energy, energy, 0.1, 0.2, spread / 2, spread / power / 2]

    @property
    def has_open_reserve(self) -> bool:
        """Whether the user has left the powers and energies alone, so that all may shift."""
        return not set(self.limits) & set(self.fields[: E_INIT + 1])

    def with_free_reserve(self) -> Self:
        if not self.has_open_reserve:
            return self
        high = self.high.copy()
        high[E_MIN] = high[E_MAX]
        return self._varied(self.low, high, self.planning)

    def adopted(self, rows: Floats) -> Floats:
        if self.has_open_reserve and not self.free[E_MIN]:
            rows = lowered(rows, rows[:, E_MIN], self.scales.step_hours)
        return self.repair(rows)

    def check_not_empty(self) -> None:
        super().check_not_empty()
        if max(self.low[E_INIT], self.low[E_MIN]) > min(self.high[E_INIT], self.high[E_MAX]):
            raise InputError("the fixed values and bounds leave no e_min ≤ e_init ≤ e_max")


def lowered(rows: Floats, by: Floats, step_hours: float) -> Floats:
    """With less energy all round, and with power limits that are lower by what that leaked."""
    rows = rows.copy()
    rows[:, E_MIN : E_INIT + 1] -= by[:, None]
    rows[:, P_MIN : P_MAX + 1] -= (leak_rate(rows, step_hours) * by)[:, None]
    return rows


def leak_rate(rows: Floats, step_hours: float) -> Floats:
    return (1 - rows[:, RETENTION] ** step_hours) / step_hours
