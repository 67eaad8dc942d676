"""How an option of a fit is declared, checked and recorded. `options` has the options."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

from flexid.model.checks import require, require_known
from flexid.model.mechanisms import Dynamic, Mechanism, Static
from flexid.support.errors import InputError

#: Takes an option's name and a value for it. Returns the value in its usual type, or raises.
Check = Callable[[str, Any], Any]


@dataclass(frozen=True)
class Declaration:
    """The type of `default` decides the flag's: a switch, a number, a text or a repeated text."""

    default: Any
    help: str
    check: Check = lambda _, value: value
    to_json: Callable[[Any], Any] = lambda value: value
    choices: tuple[str, ...] = ()
    metavar: str | None = None
    #: The flag, where it is not the option's name.
    flag: str | None = None
    #: Whether it names a column or a file, which an estimator on bare arrays cannot use.
    names_data: bool = False

    def checked(self, name: str, value: Any) -> Any:
        if self.choices:
            require_known(value, self.choices, name)
        return bool(value) if isinstance(self.default, bool) else self.check(name, value)


def declare(default: Any, text: str, **details: Any) -> Any:
    """A dataclass field that carries its declaration."""
    return field(default=default, metadata={"declaration": Declaration(default, text, **details)})


def whole_number(least: int, most: int, *, or_auto: bool = False) -> Check:
    def check(name: str, value: Any) -> Any:
        if or_auto and isinstance(value, str) and value == "auto":
            return value
        prefix = '"auto" or ' * or_auto
        require(
            isinstance(value, Integral)
            and not isinstance(value, bool)
            and least <= int(value) <= most,
            f"{name} must be {prefix}a whole number from {least} to {most}, not {value!r}",
        )
        return int(value)

    return check


def optional_amount(name: str, value: Any) -> float | None:
    if value is None:
        return None
    with suppress(TypeError, ValueError):
        if not isinstance(value, bool) and 0 <= float(value) < math.inf:
            return float(value)
    raise InputError(f"{name} must be a number of 0 or more, not {value!r}")


def as_mapping(_: str, entries: Any) -> dict[str, Any]:
    return dict(entries or {})


def as_names(_: str, names: Any) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names or ())


def as_mechanism(name: str, mechanism: Any) -> Mechanism | None:
    if mechanism is None or isinstance(mechanism, Mechanism):
        return mechanism
    named = {"auto": None, "static": Static(), "dynamic": Dynamic()}
    require_known(mechanism, named, name)
    return named[mechanism]


def values_to_json(values: Mapping[str, float]) -> dict[str, float]:
    return {name: float(value) for name, value in values.items()}


def bounds_to_json(bounds: Mapping[str, tuple[float, float]]) -> dict[str, list[float | None]]:
    """With None for an open end, since JSON has no infinity."""
    return {
        name: [float(end) if math.isfinite(end) else None for end in ends]
        for name, ends in bounds.items()
    }
