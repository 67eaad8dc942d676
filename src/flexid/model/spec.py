"""A whole model as plain data. `flexid.Model` adds the methods that run it."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from flexid.model.baseline import Baseline
from flexid.model.checks import require
from flexid.model.components import Adjustable, Storage
from flexid.model.errorband import ErrorBand
from flexid.model.mechanisms import Mechanism, Static


@dataclass(frozen=True)
class ModelSpec:
    storages: tuple[Storage, ...] = ()
    adjustables: tuple[Adjustable, ...] = ()
    mechanism: Mechanism = field(default_factory=Static)
    _: KW_ONLY
    baseline: Baseline = field(default_factory=Baseline)
    #: The column of forecast prices that the load acts on, if it does not act on `price`.
    forecast_column: str | None = None
    error_band: ErrorBand | None = field(default=None, repr=False)
    #: How the model was fitted, as JSON values. Empty for a model written by hand.
    record: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    #: Keys of the model file that flexid does not use. They are saved again as they came.
    notes: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)

    def __post_init__(self) -> None:
        for name, kind in (("storages", Storage), ("adjustables", Adjustable)):
            parts = getattr(self, name)
            require(isinstance(parts, list | tuple), f"{name} must be a list, not {parts!r}")
            for part in parts:
                require(isinstance(part, kind), f"{name} holds {part!r}, not a {kind.__name__}")
            object.__setattr__(self, name, tuple(parts))
        require(
            isinstance(self.mechanism, Mechanism),
            f"mechanism must be Static(...) or Dynamic(...), not {self.mechanism!r}",
        )
        require(isinstance(self.baseline, Baseline), f"{self.baseline!r} is not a Baseline")
        require(
            isinstance(self.forecast_column, str | None),
            f"forecast_column must be a column name, not {self.forecast_column!r}",
        )
        require(isinstance(self.record, Mapping), f"fit must be an object, not {self.record!r}")

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that a prediction reads besides `price` and `fixed`."""
        forecast = () if self.forecast_column is None else (self.forecast_column,)
        return (*forecast, *self.baseline.terms)
