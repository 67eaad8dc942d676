"""A kind of component from outside the package: a pump that runs when running pays.

It is worth `value` for each degree of the temperature two hours earlier, and never runs at night.
"""

from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from flexid.dispatch.highs.chains import Chains, ComponentChain
from flexid.dispatch.kinds.base import Block, Dispatch, Leeway, Offer, Variable
from flexid.dispatch.matrices import STATE
from flexid.estimation.spaces.base import ComponentSpace
from flexid.estimation.spaces.geometry import Geometry
from flexid.model.checks import coerce_numbers, require, require_known
from flexid.model.kind import POSITIVE, Kind, Needs

DAYS = ("all", "weekdays")
FIRST_HOUR, LAG_HOURS = 6, 2


@dataclass(frozen=True)
class Pump:
    p_max: float
    value: float
    days: str = "all"

    def __post_init__(self):
        coerce_numbers(self, but=("days",))
        require(self.p_max >= 0, "p_max must be 0 or more")
        require_known(self.days, DAYS, "days")


class PumpChain(ComponentChain):
    tie_weights = (1, 0)

    def __init__(self, row, step_hours):
        self.p_max, self.value, self.weekdays_only = row
        self.look_back, self.profile = round(LAG_HOURS / step_hours), row[1:]

    def chains(self, window):
        chains, inputs = Chains.blank(window.price, [(0, 1), (-2, 2)], 1.0), window.inputs
        worth = self.value * np.roll(inputs["warmth"], self.look_back, axis=1)
        chains.cost[:, STATE] = window.price - worth / window.price_unit[:, None]
        chains.upper[:, STATE] = inputs["hour_of_day"] >= FIRST_HOUR
        if self.weekdays_only:
            chains.upper[:, STATE] *= inputs["weekday"] < 5
        return chains

    def power(self, x):
        return x[:, STATE] * self.p_max


class PumpDispatch(Dispatch):
    def chain(self, row, step_hours):
        return PumpChain(row, step_hours)

    def block(self, name, component, horizon):
        upper = component.p_max * (horizon.input("hour_of_day") >= FIRST_HOUR)
        return Block([Variable(f"{name}_power", 0, upper, 1)], [], horizon.change()[:0])

    def offer(self, component, horizon, plan):
        return Offer(Leeway(component.p_max), Leeway(0.0))


class PumpGeometry(Geometry):
    size_exponents, size_entry, jumping = (1, 0, 0), 0, (1,)
    nanoseconds_per_step = 300.0

    def strides(self, coordinates):
        return np.tile([self.scales.power / 2, 1, 0], (len(coordinates), 1))

    def typical(self, unit):
        return unit * [self.scales.power, 5, 0]


class PumpSpace(ComponentSpace):
    def __init__(self, scales, limits):
        core = PumpGeometry(scales).core(self.kind, limits, {"days": (0, 0)})
        super().__init__(scales, limits, core)


class PumpKind(Kind):
    key, noun, component = "pumps", "pump", Pump
    domains = MappingProxyType({"p_max": POSITIVE, "value": POSITIVE, "days": (0, 1)})
    discrete = ("days",)
    dispatch, space = PumpDispatch, PumpSpace
    most_needs = Needs(LAG_HOURS, 0, ("hour_of_day", "weekday", "warmth"))

    def row(self, component):
        return component.p_max, component.value, DAYS.index(component.days)

    def from_row(self, row):
        return Pump(row[0], row[1], DAYS[int(row[2])])


PUMPS = PumpSpace.kind = PumpKind()
