"""A deferrable load: vehicles that charge while they are plugged in, or a batch process."""

import math
from collections.abc import Collection, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from types import MappingProxyType
from typing import Any

from flexid.model.checks import coerce_numbers, require, require_known
from flexid.model.kind import NEGATIVE, POSITIVE, SHARE, Kind, Needs
from flexid.model.planning import Planning, coerce_planning
from flexid.model.wording import amount, clock_time, energy_unit
from flexid.support.errors import InputError

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
#: In a row, the weekdays are the bits of one number, Monday's the lowest.
EVERY_DAY = 2 ** len(WEEKDAYS) - 1

#: A stay lasts a day on the clock at most, which is longer when the clocks go back.
_MARGIN_HOURS = 26.0


@dataclass(frozen=True)
class Deferrable:
    """A load that takes a set energy in the cheapest steps of each stay, as a vehicle does.

    A stay that is too short for its energy runs at `p_max` throughout. With charge c and discharge
    d, the energy since arrival rises by efficiency·c - d/efficiency an hour, and an hour costs
    price·(c - d) + discharge_cost·d + quadratic_cost·(c² + d²).

    Attributes:
        energy: What each stay must deliver.
        p_max: The most power.
        start_hour: The local clock time at which a stay starts.
        end_hour: The time at which it ends, which is on the next day unless it is the later one.
        quadratic_cost: A cost on the square of the power, which spreads the charging out.
        p_min: The most discharge, as a power of zero or less, for vehicles that feed the grid.
        e_min: The least energy, counted from its level on arrival. None is no limit.
        e_max: The most energy, counted in the same way.
        efficiency: The one-way efficiency.
        discharge_cost: The cost of each unit of energy discharged.
        weekdays: The days on which a stay starts, such as ("mon", "tue"). None is every day.
        probability: The share of those stays in which it comes at all. Its predicted power is the
            mean, and the other fields give its size when it runs.
        planning: The prices that it plans on, or None for the true ones.
    """

    energy: float
    p_max: float
    start_hour: float = 0.0
    end_hour: float = 24.0
    _: KW_ONLY
    quadratic_cost: float = 0.0
    p_min: float = 0.0
    e_min: float | None = None
    e_max: float | None = None
    efficiency: float = 1.0
    discharge_cost: float = 0.0
    weekdays: tuple[str, ...] | None = None
    probability: float = field(default=1.0, repr=False)
    planning: Planning | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        coerce_numbers(self, nullable=("e_min", "e_max"), but=("weekdays", "planning"))
        coerce_planning(self)
        for name in ("energy", "p_max", "quadratic_cost", "discharge_cost"):
            value = getattr(self, name)
            require(value >= 0, f"{name} must be 0 or more, not {value}")
        require(self.p_min <= 0, f"p_min must be 0 or less, not {self.p_min}")
        start, end = self.start_hour, self.end_hour
        require(0 <= start < 24, f"start_hour must be 0 or more and below 24, not {start}")
        require(0 <= end <= 24, f"end_hour must lie from 0 to 24, not {end}")
        for name in ("efficiency", "probability"):
            value = getattr(self, name)
            require(0 < value <= 1, f"{name} must lie in (0, 1], not {value}")
        require(
            (self.e_min or 0) <= 0,
            f"e_min counts from the energy on arrival, so it must be 0 or less, not {self.e_min}",
        )
        require(
            self.e_max is None or self.e_max >= self.energy,
            f"e_max {self.e_max} is below energy {self.energy}",
        )
        most = self.p_max * self.efficiency * self.hours
        require(
            self.energy <= most * (1 + 1e-9),
            f"energy {self.energy} does not fit the stay: {self.hours:g} hours at p_max "
            f"{self.p_max} give {most:.6g}",
        )
        if self.weekdays is not None:
            object.__setattr__(self, "weekdays", _in_order(self.weekdays))

    @property
    def hours(self) -> float:
        """The length of a stay, on the clock."""
        return self.end_hour - self.start_hour + 24 * (self.end_hour <= self.start_hour)


def stay_in_words(load: Deferrable, unsure: Collection[str]) -> str:
    """The ends of the stay that are not `unsure`."""
    start, end = clock_time(load.start_hour), clock_time(load.end_hour)
    if "start_hour" in unsure:
        return "" if "end_hour" in unsure else f"until {end}"
    if "end_hour" in unsure:
        return f"from {start}"
    return "at any time of day" if start == end else f"between {start} and {end}"


def mean_load(load: Deferrable) -> Deferrable:
    """The smaller load that comes every time, and whose power is this one's mean."""
    if (share := load.probability) == 1:
        return load
    sizes = {name: getattr(load, name) for name in ("energy", "p_max", "p_min", "e_min", "e_max")}
    shrunk = {name: size * share for name, size in sizes.items() if size}
    return replace(load, **shrunk, quadratic_cost=load.quadratic_cost / share, probability=1.0)


def daily_energy(load: Deferrable) -> float:
    """What it takes from the meter on a mean day."""
    return load.energy / load.efficiency * load.probability * len(load.weekdays or WEEKDAYS) / 7


def _in_order(weekdays: object) -> tuple[str, ...] | None:
    if not (isinstance(weekdays, list | tuple) and weekdays):
        raise InputError(f'weekdays must be a list such as ["mon", "tue"], not {weekdays!r}')
    for day in weekdays:
        require_known(day, WEEKDAYS, "weekday")
    listed = tuple(day for day in WEEKDAYS if day in weekdays)
    return None if listed == WEEKDAYS else listed


class DeferrableKind(Kind[Deferrable]):
    key, noun, component = "deferrables", "deferrable load", Deferrable
    domains = MappingProxyType(
        {
            "energy": POSITIVE,
            "p_max": POSITIVE,
            "start_hour": (0.0, 24.0),
            "end_hour": (0.0, 24.0),
            "quadratic_cost": POSITIVE,
            "p_min": NEGATIVE,
            "e_min": NEGATIVE,
            "e_max": POSITIVE,
            "efficiency": SHARE,
            "discharge_cost": POSITIVE,
            "weekdays": (1.0, EVERY_DAY),
        }
    )
    dispatch = "flexid.dispatch.kinds.deferrable:DeferrableDispatch"
    space = "flexid.estimation.spaces.deferrable:DeferrableSpace"
    most_needs = Needs(_MARGIN_HOURS, _MARGIN_HOURS, ("hour_of_day", "weekday"))
    discrete = ("weekdays",)
    always_stated = always_shown = ("start_hour", "end_hour")
    elusive = MappingProxyType({"start_hour": 0.5, "end_hour": 0.5})

    def row(self, component: Deferrable) -> Sequence[float]:
        component = mean_load(component)
        days = component.weekdays or WEEKDAYS
        coded = {
            "e_min": -math.inf if component.e_min is None else component.e_min,
            "e_max": math.inf if component.e_max is None else component.e_max,
            "weekdays": sum(1 << WEEKDAYS.index(day) for day in days),
        }
        return [coded.get(name, getattr(component, name)) for name in self.fields]

    def from_row(self, row: Sequence[float]) -> Deferrable:
        values: dict[str, Any] = dict(zip(self.fields, row, strict=True))
        bits, e_min, e_max = (values.pop(name) for name in ("weekdays", "e_min", "e_max"))
        return Deferrable(
            **values,
            e_min=None if math.isinf(e_min) else e_min,
            e_max=None if math.isinf(e_max) else e_max,
            weekdays=tuple(day for bit, day in enumerate(WEEKDAYS) if int(bits) >> bit & 1),
        )

    def needs(self, component: Deferrable) -> Needs:
        inputs = ("hour_of_day", "weekday") if component.weekdays else ("hour_of_day",)
        return Needs(_MARGIN_HOURS, _MARGIN_HOURS, inputs)

    def traits(self, components: Sequence[Deferrable]) -> list[str]:
        return ["discharge"] * any(load.p_min < 0 for load in components)

    def in_words(
        self, component: Deferrable, power_unit: str | None, unsure: Collection[str] = ()
    ) -> str:
        load = component
        each = "night" if load.start_hour + load.hours > 24 and load.hours < 20 else "day"
        energy = amount(load.energy / load.efficiency, energy_unit(power_unit))
        words = f"{'perhaps' if 'energy' in unsure else 'about'} {energy} a {each}"
        if hours := stay_in_words(load, unsure):
            words += f", {hours}"
        if "p_max" not in unsure:
            words += f", at up to {amount(load.p_max, power_unit)}"
        if load.p_min < 0:
            most = "power" if "p_min" in unsure else f"up to {amount(-load.p_min, power_unit)}"
            words += f", giving back {most}"
        if load.weekdays:
            words += f", on {', '.join(day.title() for day in load.weekdays)}"
        if load.probability < 1:
            words += f", on about {load.probability:.0%} of {'those ' * bool(load.weekdays)}{each}s"
        return words

    def total_in_words(self, components: Sequence[Deferrable], power_unit: str | None) -> str:
        daily = sum(map(daily_energy, components))
        return f"about {amount(daily, energy_unit(power_unit))} a day in all"


DEFERRABLES = DeferrableKind()
