"""Reads data as a model expects it: with its columns, at its step and in its time zone."""

import os
import sys
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np

from flexid.data.inputs import is_table
from flexid.data.reading import read
from flexid.data.series import Series
from flexid.data.spare import plainest_temperature, unused_columns
from flexid.dispatch.conditions import Conditions, PredictionWarning, cautions
from flexid.dispatch.response import seen_by
from flexid.dispatch.weather import with_usual_temperature
from flexid.model.checks import require
from flexid.model.spec import ModelSpec
from flexid.support.arrays import Ints
from flexid.support.errors import InputError

_PACKAGE = str(Path(__file__).parents[1]) + os.sep
_ROW_COLUMN = "flexid source position"


def as_series(model: ModelSpec, data: Any, **reading: Any) -> Series:
    """Read `data` for the model, and warn of any reason to doubt what it will answer."""
    usual = model.usual_temperature
    if usual is None or usual.column not in model.columns:
        series = seen_by(model, read_for(model, data, reading))
    else:
        series = _with_any_temperature(model, usual.column, data, reading)
        if usual.column not in series.columns:
            series = with_usual_temperature(usual, series)
            warn(
                f"The data has no usable column {usual.column!r}, so the model takes the usual "
                "temperature of its fit. Give that column for a better prediction."
            )
    for caution in cautions(model, series):
        warn(caution)
    return series


def _with_any_temperature(
    model: ModelSpec, name: str, data: Any, reading: Mapping[str, Any]
) -> Series:
    """Reading a column by name fails where it is absent, and a stream cannot be read again.

    The reader keeps a plainly named temperature unasked, so the name is only a second resort.
    """
    rereadable = _can_read_twice(data)
    if isinstance(data, Series) or not (rereadable or plainest_temperature([name])):
        return seen_by(model, read_for(model, data, reading))
    others = tuple(column for column in model.columns if column != name)
    series = seen_by(model, read_for(model, data, {"columns": others, **reading}))
    if name not in series.columns and rereadable and unused_columns(series, others):
        with suppress(InputError):
            return seen_by(model, read_for(model, data, reading))
    return series


def read_for(model: ModelSpec, data: Any, reading: Mapping[str, Any]) -> Series:
    """`reading` holds keywords of `flexid.read`, which override what the model remembers."""
    if isinstance(data, Series):
        refuse_rereading(reading)
        return data
    given = {"columns": model.columns, **reading}
    remembered = _remembered(Conditions.of_model(model), data, given)
    try:
        return read(data, **given | remembered)
    except InputError as error:
        if not remembered or not _can_read_twice(data):
            raise
        # Such as one hourly day for a quarter-hourly model, or a table with no clock changes.
        series = read(data, **given)
        setting = ", ".join(f"{name} {value}" for name, value in remembered.items())
        warn(
            f"The data was read as it stands, in {series.step_hours * 60:g}-minute steps, since "
            f"it does not suit the model's {setting}: {error}"
        )
        return series


def refuse_rereading(reading: Mapping[str, Any]) -> None:
    for name, value in reading.items():
        require(value is None, f"a flexid Series is read already; pass {name} to flexid.read")


def source_rows(frame: Any, timezone: str | None, reading: Mapping[str, Any]) -> Ints:
    """For each priced step of a pandas table, the position of the row that it came from."""
    table = frame.to_frame(frame.name or "value") if frame.ndim == 1 else frame
    numbered = table.assign(**{_ROW_COLUMN: np.arange(len(table))})
    # Rows that were equal now differ, and any real conflict has been refused already.
    options: dict[str, Any] = {"columns": [_ROW_COLUMN], "duplicates": "first"}
    series = read(numbered, **{**reading, **options, "timezone": timezone})
    return series.columns[_ROW_COLUMN][series.priced].astype(np.int64)


def is_out_of_order(data: Any, timezone: str | None, reading: Mapping[str, Any]) -> bool:
    """Whether `data` is a pandas table whose rows are not in time order."""
    if not hasattr(data, "iloc") or is_bare(data):
        return False
    if data.index.dtype.kind == "M":
        return not data.index.is_monotonic_increasing
    try:
        return bool((np.diff(source_rows(data, timezone, reading)) < 0).any())
    except InputError:
        # A table with a day in each row has no row for each step.
        return False


def is_bare(data: Any) -> bool:
    """Whether `data` is prices alone, with no times."""
    if hasattr(data, "iloc"):
        return data.ndim == 1 and data.index.dtype.kind in "iuf"
    return isinstance(data, np.ndarray | list | tuple) and not is_table(data)


def warn(message: str) -> None:
    """Blame the first caller outside flexid, so that each of a user's lines warns once."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, PredictionWarning, stacklevel=level)


def _remembered(then: Conditions, data: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    if is_bare(data) and _is_flat(data):
        settings["step_hours"] = None if then.step_hours == 1 else then.step_hours
    if not is_bare(data) or given.get("start") is not None:
        settings["timezone"] = then.timezone
    return {name: value for name, value in settings.items() if value and given.get(name) is None}


def _is_flat(prices: Any) -> bool:
    if isinstance(prices, list | tuple):
        return all(map(np.isscalar, prices[:1]))
    return prices.ndim == 1


def _can_read_twice(data: Any) -> bool:
    if isinstance(data, str | os.PathLike):
        return Path(data).expanduser().is_file() or Path(data).expanduser().is_dir()
    if isinstance(data, list | tuple) and is_table(data):
        return all(map(_can_read_twice, data))
    return hasattr(data, "iloc") or is_bare(data)
