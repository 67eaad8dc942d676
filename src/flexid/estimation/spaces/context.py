"""What a space is built from: the data's scales, and what the fit asks for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from flexid import _core
from flexid.model.storage import Storage, has_losses


@dataclass(frozen=True)
class Weather:
    #: The usual range of the outdoor temperature.
    low: float
    high: float
    #: Whether the daily power leaves room for each.
    heating: bool = True
    cooling: bool = True


@dataclass(frozen=True)
class Scales:
    """What the data says about the size of things."""

    #: The range of the power that is to be explained.
    power: float
    #: A typical day's dearest price less its cheapest.
    price_spread: float
    #: Evenly spaced quantiles of the price, from its least to its greatest.
    price_quantiles: tuple[float, ...]
    step_hours: float
    #: False where the days have no dates, and so no weekdays.
    dated: bool = True
    #: Where a component reads the temperature.
    outdoor: Weather | None = None

    @property
    def core(self) -> _core.Scales:
        return _core.Scales(self.power, self.price_spread, self.price_quantiles, self.step_hours)


@dataclass(frozen=True)
class Features:
    """What components may have beyond their plainest form."""

    losses: bool = False
    overlap_hours: float = 0.0
    #: Whether a deferrable load may give power back, where the fit chooses their number.
    discharge: bool = True

    @classmethod
    def of(cls, storages: Sequence[Storage], losses: bool = False) -> Self:
        """Those that these storages have, and losses if asked."""
        overlap = max((storage.overlap_hours for storage in storages), default=0.0)
        return cls(losses or any(map(has_losses, storages)), overlap)


@dataclass(frozen=True)
class Request:
    """What a fit asks of one kind."""

    #: Whether the fit chooses the number of components.
    any_number: bool
    features: Features
    inner_cost: bool = False
    #: The range of an adjustable load's p_min, where no constant stands for it.
    levels: tuple[float, float] | None = None
    #: Whether the baseline has a free constant, which stands for any storage's reserve.
    free_constant: bool = False
