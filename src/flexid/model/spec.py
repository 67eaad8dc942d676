"""A whole model as plain data. `flexid.Model` adds the methods that run it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Self, TypeVar

from flexid.model.availability import Availability
from flexid.model.baseline import Baseline, UsualTemperature
from flexid.model.checks import finite_number, finite_numbers, require
from flexid.model.components import KINDS, Adjustable, Deferrable, Storage, Thermal
from flexid.model.connection import Connection
from flexid.model.errorband import ErrorBand
from flexid.model.holidays import Holidays
from flexid.model.kind import Kind, Needs
from flexid.model.mechanisms import Mechanism, Static
from flexid.model.planning import planning_of
from flexid.support.errors import InputError

Component = TypeVar("Component")

#: The fields that hold one such object, or None.
OPTIONAL_PARTS: dict[str, type] = {
    "connection": Connection,
    "holidays": Holidays,
    "usual_temperature": UsualTemperature,
    "error_band": ErrorBand,
}


@dataclass(frozen=True)
class ModelSpec:
    storages: tuple[Storage, ...] = ()
    adjustables: tuple[Adjustable, ...] = ()
    mechanism: Mechanism = field(default_factory=Static)
    _: KW_ONLY
    deferrables: tuple[Deferrable, ...] = ()
    thermals: tuple[Thermal, ...] = ()
    #: Always empty. Programs written against release 0.2 may pass it and read it.
    others: tuple[Any, ...] = field(default=(), repr=False)
    baseline: Baseline = field(default_factory=Baseline)
    #: The column of forecast prices that the load acts on, if it does not act on `price`.
    forecast_column: str | None = None
    #: The column that holds an input such as "temperature", where it has another name.
    input_columns: Mapping[str, str] = field(default_factory=dict, repr=False)
    availability: Availability = field(default_factory=Availability, repr=False)
    #: A day of prices, which is the habit of a component that has no earlier days to go by.
    usual_prices: tuple[float, ...] = field(default=(), repr=False)
    connection: Connection | None = field(default=None, repr=False)
    holidays: Holidays | None = field(default=None, repr=False)
    usual_temperature: UsualTemperature | None = field(default=None, repr=False)
    #: The least and most that the meter can show, to which predictions and intervals are held.
    power_floor: float | None = field(default=None, repr=False)
    power_ceiling: float | None = field(default=None, repr=False)
    error_band: ErrorBand | None = field(default=None, repr=False)
    #: How the model was fitted, as JSON values. Empty for a model written by hand.
    record: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    #: Keys of the model file that flexid does not use. They are saved again as they came.
    notes: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)

    def __post_init__(self) -> None:
        for kind in KINDS:
            name, parts = kind.key, self.parts(kind)
            _require_type(parts, list | tuple, f"{name} must be a list, not {{!r}}")
            for part in parts:
                if not isinstance(part, kind.component):
                    raise InputError(f"{name} holds {part!r}, not a {kind.component.__name__}")
            object.__setattr__(self, name, tuple(parts))
        require(self.others in ((), []), f"others must be empty, not {self.others!r}")
        object.__setattr__(self, "others", ())
        require(
            isinstance(self.mechanism, Mechanism),
            f"mechanism must be Static(...) or Dynamic(...), not {self.mechanism!r}",
        )
        _require_type(self.baseline, Baseline, "{!r} is not a Baseline")
        _require_type(self.availability, Availability, "{!r} is not an Availability")
        object.__setattr__(self, "usual_prices", finite_numbers("usual_prices", self.usual_prices))
        require(
            isinstance(self.forecast_column, str | None),
            f"forecast_column must be a column name, not {self.forecast_column!r}",
        )
        _require_type(self.record, Mapping, "fit must be an object, not {!r}")
        require(
            isinstance(self.input_columns, Mapping)
            and all(isinstance(name, str) for name in self.input_columns.values()),
            f"input_columns must map inputs to column names, not {self.input_columns!r}",
        )
        for name, part_class in OPTIONAL_PARTS.items():
            message = f"{name} must be a {part_class.__name__}, not {{!r}}"
            _require_type(getattr(self, name), part_class | None, message)
        self._check_bounds()
        if self.connection:
            self._connect(self.connection)

    def _check_bounds(self) -> None:
        for name in ("power_floor", "power_ceiling"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, finite_number(name, getattr(self, name)))
        low, high = self.power_floor, self.power_ceiling
        require(
            low is None or high is None or low <= high,
            f"power_floor {low} is above power_ceiling {high}",
        )

    def _connect(self, connection: Connection) -> None:
        require(
            len(self.storages) <= 1,
            f"a connection has one storage behind it at most, not {len(self.storages)}",
        )
        require(
            not any(storage.discharge_cost_quadratic for storage in self.storages),
            "a storage behind a connection cannot have a discharge_cost_quadratic",
        )
        if connection.solar_column not in (None, *self.baseline.terms):
            terms = {**self.baseline.terms, str(connection.solar_column): -1.0}
            object.__setattr__(self, "baseline", replace(self.baseline, terms=terms))

    @classmethod
    def of_parts(cls, parts: Mapping[Kind[Any], Sequence[Any]], **settings: Any) -> Self:
        return cls(**{kind.key: each for kind, each in parts.items()}, **settings)  # type: ignore[arg-type]

    def parts(self, kind: Kind[Component]) -> tuple[Component, ...]:
        return getattr(self, kind.key)

    def named_parts(self) -> Iterator[tuple[str, Kind[Any], Any]]:
        """Every component, kind by kind, with a name such as "storages[0]"."""
        for kind in KINDS:
            for index, part in enumerate(self.parts(kind)):
                yield f"{kind.key}[{index}]", kind, part

    @property
    def component_count(self) -> int:
        return sum(len(self.parts(kind)) for kind in KINDS)

    @property
    def needs(self) -> Needs:
        parts = [(kind, part) for kind in KINDS for part in self.parts(kind)]
        plannings = tuple(dict.fromkeys(planning_of(part) for _, part in parts))
        return replace(Needs.of_all(kind.needs(part) for kind, part in parts), plannings=plannings)

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that a prediction reads besides `price` and `fixed`."""
        export_price = self.connection.export_price_column if self.connection else None
        inputs = (self.input_columns.get(name, name) for name in self.needs.column_inputs)
        names = (self.forecast_column, export_price, *self.baseline.terms, *inputs)
        return tuple(dict.fromkeys(name for name in names if name is not None))


def _require_type(value: object, wanted: Any, message: str) -> None:
    """The value is put into words only if it is wrong, since a fit builds many large models."""
    if not isinstance(value, wanted):
        raise InputError(message.format(value))
