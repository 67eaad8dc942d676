"""A thermal load: a building or a cold store, as one temperature with a comfort band."""

import math
from collections.abc import Collection, Sequence
from dataclasses import KW_ONLY, dataclass, field
from types import MappingProxyType
from typing import TYPE_CHECKING

from flexid.model.checks import coerce_numbers, require
from flexid.model.kind import ANY, MAX_PLAN_HOURS, POSITIVE, Kind, Needs
from flexid.model.planning import Planning, coerce_planning
from flexid.model.wording import amount

#: Long enough that a plan's arbitrary start has faded by midnight in most buildings.
_OVERLAP_HOURS = 12.0

if TYPE_CHECKING:
    from flexid.support.arrays import Floats

#: A step that keeps less of a temperature difference is taken to keep this much, on either engine.
_LEAST_KEPT = 1e-7


@dataclass(frozen=True)
class Thermal:
    """Heating or cooling that weighs the price of power against discomfort.

    The building has one resistance and one capacitance, and the outdoor temperature is a column of
    the data. With power p and a = exp(-dt / time_constant_hours), the indoor temperature is

        θ[t] = a·θ[t-1] + (1 - a)·(outdoor[t] + gain·p[t])

    Attributes:
        p_max: The most power.
        gain: The degrees that a unit of power holds against outdoors. It is negative for cooling.
        time_constant_hours: How slowly the indoor temperature follows.
        comfort_min: The lower edge of the comfort band.
        comfort_max: Its upper edge.
        discomfort_cost: The cost of a degree-hour outside the band, in price times energy.
        overlap_hours: Each day's plan starts this long before the day, at the edge of the band that
            takes the least power, and ends this long after it.
        planning: The prices that it plans on, or None for the true ones.
    """

    p_max: float
    gain: float
    time_constant_hours: float
    comfort_min: float
    comfort_max: float
    discomfort_cost: float
    _: KW_ONLY
    overlap_hours: float = _OVERLAP_HOURS
    planning: Planning | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        coerce_numbers(self, but=("planning",))
        coerce_planning(self)
        for name in ("p_max", "discomfort_cost", "overlap_hours"):
            value = getattr(self, name)
            require(value >= 0, f"{name} must be 0 or more, not {value}")
        require(self.gain != 0, "gain must be above 0 for heating or below 0 for cooling, not 0")
        require(
            self.time_constant_hours > 0,
            f"time_constant_hours must be above 0, not {self.time_constant_hours}",
        )
        require(
            self.comfort_min <= self.comfort_max,
            f"comfort_min {self.comfort_min} is above comfort_max {self.comfort_max}",
        )
        require(
            self.overlap_hours <= MAX_PLAN_HOURS,
            f"overlap_hours must be at most {MAX_PLAN_HOURS:g}, not {self.overlap_hours}",
        )

    @property
    def break_even_price(self) -> float:
        """The steady price above which discomfort is cheaper than holding the band."""
        return abs(self.gain) * self.discomfort_cost


def step_loss(load: Thermal, step_hours: float) -> float:
    """The share of a temperature difference that one step loses."""
    return min(-math.expm1(-step_hours / load.time_constant_hours), 1 - _LEAST_KEPT)


def end_worth(load: Thermal, mean_price: "Floats", step_hours: float) -> "Floats":
    """Warmth left at a plan's end saves buying it a step later, or the discomfort of its lack."""
    return (1 - step_loss(load, step_hours)) * mean_price.clip(0, load.break_even_price)


class ThermalKind(Kind[Thermal]):
    key, noun, component = "thermals", "thermal load", Thermal
    domains = MappingProxyType(
        {
            "p_max": POSITIVE,
            "gain": ANY,
            "time_constant_hours": POSITIVE,
            "comfort_min": ANY,
            "comfort_max": ANY,
            "discomfort_cost": POSITIVE,
            "overlap_hours": (0.0, MAX_PLAN_HOURS),
        }
    )
    dispatch = "flexid.dispatch.kinds.thermal:ThermalDispatch"
    space = "flexid.estimation.spaces.thermal:ThermalSpace"
    most_needs = Needs(_OVERLAP_HOURS, _OVERLAP_HOURS, ("temperature",))
    most_chosen = 30
    discrete = ("overlap_hours",)
    elusive = MappingProxyType({"comfort_min": 1, "comfort_max": 1, "discomfort_cost": math.inf})

    def needs(self, component: Thermal) -> Needs:
        return Needs(component.overlap_hours, component.overlap_hours, ("temperature",))

    def in_words(
        self, component: Thermal, power_unit: str | None, unsure: Collection[str] = ()
    ) -> str:
        load = component
        words = "heating" if load.gain > 0 else "cooling"
        if "p_max" not in unsure:
            words += f" of up to {amount(load.p_max, power_unit)}"
        band = {
            (False, False): f"{load.comfort_min:.1f} to {load.comfort_max:.1f} degrees",
            (False, True): f"{load.comfort_min:.1f} degrees or more",
            (True, False): f"{load.comfort_max:.1f} degrees or less",
        }.get(("comfort_min" in unsure, "comfort_max" in unsure))
        if band:
            words += f", which aims for {band}"
            if "discomfort_cost" not in unsure:
                words += f" while the price is below about {amount(load.break_even_price, None)}"
        if "time_constant_hours" not in unsure:
            words += f", with a time constant of {amount(load.time_constant_hours, 'h')}"
        return words

    def total_in_words(self, components: Sequence[Thermal], power_unit: str | None) -> str:
        ways = {
            way: sum(load.p_max for load in components if load.gain * sign > 0)
            for way, sign in (("heating", 1), ("cooling", -1))
        }
        return " and ".join(
            f"{way} of up to {amount(most, power_unit)} in all"
            for way, most in ways.items()
            if most
        )


THERMALS = ThermalKind()
