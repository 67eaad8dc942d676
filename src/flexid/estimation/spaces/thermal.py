"""The search space of a thermal load. cpp/estimate/thermal_space.cpp has its coordinates."""

import math
from dataclasses import replace
from typing import Any, Self

from flexid import _core
from flexid.estimation.limits import Limits, UserLimits
from flexid.estimation.spaces.base import ComponentSpace
from flexid.estimation.spaces.context import Features, Request, Scales, Weather
from flexid.model.checks import require
from flexid.model.kind import Needs
from flexid.model.thermal import THERMALS
from flexid.support.arrays import Floats


class ThermalSpace(ComponentSpace):
    kind = THERMALS
    following = tuple(map(THERMALS.fields.index, ("gain", "discomfort_cost")))

    def __init__(self, scales: Scales, limits: Limits) -> None:
        for name in ("gain", "time_constant_hours"):
            require(limits.get(name) != (0, 0), f"a thermal load's {name} cannot be 0")
        low, high = (scales.outdoor.low, scales.outdoor.high) if scales.outdoor else (0.0, 0.0)
        wider = max(_core.LEAST_OUTDOOR_SPAN - (high - low), 0) / 2
        core = _core.thermal_space(scales.core, dict(limits), (low - wider, high + wider))
        super().__init__(scales, limits, core)
        least, most = (self.fields.index(name) for name in ("comfort_min", "comfort_max"))
        require(
            self.low[least] <= self.high[most],
            "the fixed values and bounds leave no comfort_min ≤ comfort_max",
        )

    def _take(self, core: _core.ComponentSpace) -> None:
        super()._take(core)
        # Every field trades off against the time constant and the break-even price, so its
        # profile is as rugged as theirs.
        self.jumps = self.free.copy()

    @classmethod
    def offered(cls, scales: Scales, limits: Limits, request: Request) -> list[Self]:
        if request.any_number and (weather := scales.outdoor):
            gains = -math.inf if weather.cooling else 0.0, math.inf if weather.heating else 0.0
            # Under rare events, a search would warm up at a power that no reading happens to show.
            limits = {"gain": gains, "p_max": (0.0, scales.power), **limits}
        return [cls(scales, limits)]

    @classmethod
    def needs(cls, request: Request, limits: UserLimits, step_hours: float) -> Needs:
        usual = THERMALS.most_needs
        fixed = [ends[0] for name, ends in limits.named(THERMALS) if name == "overlap_hours"]
        hours = max([usual.look_back_hours, *fixed])
        return Needs(hours, hours, usual.inputs)

    @classmethod
    def parameter_count(cls, request: Request) -> int:
        return 6

    @classmethod
    def around(cls, component: Any, scales: Scales, limits: Limits, features: Features) -> Self:
        near = replace(scales, outdoor=Weather(component.comfort_min, component.comfort_max))
        overlap = {"overlap_hours": (component.overlap_hours, component.overlap_hours)}
        return cls._holding(component, lambda given: cls._of(near, {**given, **overlap}), limits)

    def field_scales(self, row: Floats) -> list[float]:
        p_max, gain, time_constant, _, _, discomfort_cost, _ = row.tolist()
        least_cost = self.scales.price_spread / abs(gain)
        degrees = _core.LEAST_OUTDOOR_SPAN / 2
        return [
            p_max,
            abs(gain),
            time_constant,
            degrees,
            degrees,
            max(discomfort_cost, least_cost),
            1,
        ]
