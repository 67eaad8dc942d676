"""The prices that a component plans on, where those are not the true ones."""

from dataclasses import dataclass, fields
from functools import lru_cache
from numbers import Integral

from flexid.model.checks import finite_number, from_fields, require

_MOST = {"error": 10.0, "habit": 1.0, "smoothing_hours": 24.0}
_MOST_WHOLE = {"habit_days": 56, "draws": 256}


@dataclass(frozen=True, kw_only=True)
class Planning:
    """A component plans on (1 - habit)·smoothed price + habit·usual price + a forecast error.

    Its predicted power is the mean over a fixed set of draws of that error. With the defaults it
    plans on the true prices, as in the paper.

    Attributes:
        error: The error's standard deviation, as a share of that of the day's prices. An error
            lasts about two hours.
        habit: The weight of the usual price: the median at that time of day over earlier days.
        smoothing_hours: The standard deviation of the Gaussian window that smooths the price.
        habit_days: How many earlier days make up the usual price.
        draws: An even number, since errors are drawn in opposite pairs.
    """

    error: float = 0.0
    habit: float = 0.0
    smoothing_hours: float = 0.0
    habit_days: int = 7
    draws: int = 16

    def __post_init__(self) -> None:
        for name, most in _MOST.items():
            value = finite_number(name, getattr(self, name))
            require(0 <= value <= most, f"{name} must lie from 0 to {most:g}, not {value:g}")
            object.__setattr__(self, name, value)
        for name, most in _MOST_WHOLE.items():
            count = getattr(self, name)
            require(
                isinstance(count, Integral)
                and not isinstance(count, bool)
                and 0 < int(count) <= most,
                f"{name} must be a whole number from 1 to {most}, not {count!r}",
            )
            object.__setattr__(self, name, int(count))
        require(self.draws % 2 == 0, f"draws must be an even number, not {self.draws}")

    def __str__(self) -> str:
        clauses = {
            f"a forecast about {self.error:.0%} off": self.error,
            f"prices smoothed over about {2 * self.smoothing_hours:.2g} h": self.smoothing_hours,
            f"{self.habit:.0%} habit from the last {self.habit_days} days": self.habit,
        }
        stated = [clause for clause, value in clauses.items() if value]
        return "plans on " + (" and ".join(stated) or "the true prices")

    def stated(self) -> dict[str, float]:
        """Return the fields that differ from their defaults, by name."""
        values = {field: getattr(self, field.name) for field in fields(self)}
        return {field.name: value for field, value in values.items() if value != field.default}

    @property
    def expectation(self) -> "Planning":
        """The same planning prices without the forecast error."""
        return _expectation(self.habit, self.smoothing_hours, self.habit_days)


@lru_cache(maxsize=256)
def _expectation(habit: float, smoothing_hours: float, habit_days: int) -> Planning:
    days = habit_days if habit else Planning.habit_days
    return Planning(habit=habit, smoothing_hours=smoothing_hours, habit_days=days)


#: The paper's assumption.
TRUE_PRICES = Planning()


def planning_of(component: object) -> Planning:
    """Any kind of component may have the field `planning`."""
    return getattr(component, "planning", None) or TRUE_PRICES


def coerce_planning(component: object) -> None:
    """For a frozen component. A model file gives an object, and the true prices become None."""
    planning = getattr(component, "planning", None)
    if not isinstance(planning, Planning | None):
        planning = from_fields(Planning, planning, "planning")
    object.__setattr__(component, "planning", None if planning == TRUE_PRICES else planning)
