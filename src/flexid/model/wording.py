"""Numbers as an operator would say them."""

import math
from collections.abc import Sequence
from decimal import ROUND_DOWN, Context

#: Below this, zeros are harder to read than an exponent.
_TINY = 1e-4


def amount(value: float, unit: str | None, figures: int = 2) -> str:
    """By default to two significant figures, since a fitted value is seldom known better."""
    if not math.isfinite(value):
        return str(value).replace("inf", "∞")
    if 0 < abs(value) < _TINY:
        return f"{value:.{figures - 1}e} {unit or ''}".strip()
    decimals = figures - 1 - math.floor(math.log10(abs(value))) if value else 0
    number = f"{round(value, decimals):,.{max(decimals, 0)}f}"
    number = number.rstrip("0").rstrip(".") if decimals > 0 else number
    return f"{number} {unit}" if unit else number


def rounded_down(floor: float, unit: str | None) -> str:
    """So that a lower bound stays one."""
    return amount(float(Context(3, ROUND_DOWN).create_decimal(f"{floor:.6g}")), unit, 3)


def energy_unit(power_unit: str | None) -> str | None:
    return power_unit and f"{power_unit}h"


def clock_time(hour: float) -> str:
    """To five minutes."""
    return "{:02d}:{:02d}".format(*divmod(round(hour * 12) * 5, 60))


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
