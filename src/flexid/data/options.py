"""The reader's options, and what they say about each source."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any, Literal, TypedDict, get_args

from flexid.data.series import SECONDS_PER_DAY, steps_in_a_day
from flexid.data.time.zones import find_zone
from flexid.support.errors import InputError
from flexid.support.wording import option

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal[".", ","]
Edge = Literal["start", "end"]
Duplicates = Literal["first", "last", "mean", "sum"]
PowerUnit = Literal["power", "energy", "cumulative"]
Where = Mapping[str, object] | Sequence[str]


class ReadOptions(TypedDict, total=False):
    """The keywords of `flexid.read` that describe tables. docs/input.md explains each."""

    price_column: str | None
    power_column: str | Sequence[str] | None
    export_column: str | Sequence[str] | None
    fixed_column: str | None
    power_unit: PowerUnit | None
    flip_sign: bool
    timezone: str | tzinfo | None
    duplicates: Duplicates | None
    resample_hours: float | None
    # The first source.
    time_column: str | Sequence[str] | None
    where: Where | None
    stamp_timezone: str | tzinfo | None
    stamps: Edge | None
    date_order: DateOrder | None
    decimal: DecimalMark | None
    encoding: str | None
    sheet: str | Sequence[str] | None
    # A separate power source.
    power_time_column: str | Sequence[str] | None
    power_where: Where | None
    power_timezone: str | tzinfo | None
    power_stamps: Edge | None
    power_date_order: DateOrder | None
    power_decimal: DecimalMark | None
    power_encoding: str | None
    power_sheet: str | Sequence[str] | None


_CHOICES = {
    "date_order": DateOrder,
    "decimal": DecimalMark,
    "stamps": Edge,
    "duplicates": Duplicates,
    "power_unit": PowerUnit,
}


@dataclass(frozen=True, kw_only=True)
class Layout:
    """What the user said about one source."""

    is_power_source: bool = False
    time_columns: tuple[str, ...] = ()
    where: tuple[tuple[str, str], ...] = ()
    #: The zone of the local days, and that of stamps with no offset where it is another.
    zone: tzinfo | None = None
    stamp_zone: tzinfo | None = None
    stamps: Edge | None = None
    #: Not from the user: the end that something else in the file shows the stamps to mark, and why.
    shown_stamps: tuple[Edge | None, str] = (None, "")
    #: What the first and last stamps of the whole table suggest, where this is a part of one.
    usual_stamps: Edge | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    sheets: tuple[str, ...] = ()
    duplicates: Duplicates | None = None
    #: In seconds.
    resample_step: int | None = None
    #: Text that the user expects in the file, which tells its encoding.
    names: tuple[str, ...] = ()

    def flag(self, name: str, value: object = None) -> str:
        """The option that sets `name` for this source, for messages."""
        if self.is_power_source:
            name = f"power-{name.removeprefix('stamp-')}"
        return option(name, value)


def check_options(options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        if name not in ReadOptions.__annotations__:
            raise TypeError(f"read() got an unexpected keyword argument {name!r}")
        choices = get_args(_CHOICES.get(name) or _CHOICES.get(name.removeprefix("power_")))
        if choices and value is not None and value not in choices:
            raise InputError(
                f"{option(name)} must be one of {', '.join(map(repr, choices))}, not {value!r}"
            )


def layout_of(options: Mapping[str, Any], *, is_power_source: bool = False) -> Layout:
    def own(name: str) -> Any:
        return options.get(f"power_{name}" if is_power_source else name)

    time_columns, where = as_names(own("time_column")), _conditions(own("where"))
    roles = ("price", "power", "export", "fixed")
    columns = [name for role in roles for name in as_names(options.get(f"{role}_column"))]
    sheets = own("sheet")
    return Layout(
        is_power_source=is_power_source,
        time_columns=time_columns,
        where=where,
        zone=find_zone(options.get("timezone")),
        stamp_zone=find_zone(own("timezone" if is_power_source else "stamp_timezone")),
        stamps=own("stamps"),
        date_order=own("date_order"),
        decimal=own("decimal"),
        encoding=own("encoding"),
        sheets=(str(sheets),) if isinstance(sheets, int) else as_names(sheets),
        resample_step=resample_step(options),
        duplicates=options.get("duplicates"),
        names=(*columns, *time_columns, *(text for condition in where for text in condition)),
    )


def resample_step(options: Mapping[str, Any]) -> int | None:
    if (hours := options.get("resample_hours")) is None:
        return None
    try:
        return SECONDS_PER_DAY // steps_in_a_day(hours, whole="seconds")
    except InputError:
        raise InputError(
            f"{option('resample-hours')} must divide a day, like 1 or 0.25, not {hours!r}"
        ) from None


def as_names(names: str | Sequence[str] | None) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names or ())


def _conditions(where: Where | None) -> tuple[tuple[str, str], ...]:
    if isinstance(where, Mapping):
        return tuple(
            (str(column), str(value))
            for column, values in where.items()
            for value in (values if isinstance(values, list | tuple | set) else [values])
        )
    conditions = []
    for text in as_names(where):
        column, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"{option('where')} takes COLUMN=VALUE, not {text!r}")
        conditions.append((column, value))
    return tuple(conditions)
