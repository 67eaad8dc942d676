"""Reading bare arrays, with numpy alone."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, date, datetime, tzinfo
from functools import partial
from typing import Any

import numpy as np

from flexid.data.rows import EXTRA, POWER, PRICE, SPARE, Rows, step_text
from flexid.data.sentinels import LARGEST, TOO_LARGE, junk_warning
from flexid.data.series import SECONDS_PER_DAY
from flexid.data.time.zones import Clock
from flexid.support.arrays import Floats
from flexid.support.errors import InputError

Start = str | date | np.datetime64


def array_rows(
    arrays: Mapping[str, Any], step_hours: float | None, start: Start | None, zone: tzinfo | None
) -> Rows:
    """Rows from the prices, and from further arrays of the same shape."""
    price = as_numbers(arrays[PRICE], PRICE)
    step = _step(price.shape, step_hours, whole_days=start is None)
    values = {key: shaped_like(price.shape, array, key) for key, array in arrays.items()}
    utc = np.arange(price.size) * step
    rows = Rows(
        name="the array",
        utc=utc,
        offset=np.zeros_like(utc),
        step=step,
        values=values,
        plain_clock=True,
        notes=tuple(
            note
            for key, own in values.items()
            for note in junk_warning(own, key, partial(_describe, own.reshape(price.shape), key))
        ),
    )
    if start is None:
        if zone is not None:
            raise InputError(
                "a timezone needs dates: give `start` too, the time of the first price"
            )
        return replace(rows, dated=False)
    rows = _starting(rows, start, zone)
    if price.ndim == 2 and ((rows.utc + rows.offset)[:: price.shape[1]] % SECONDS_PER_DAY).any():
        raise InputError(
            f"from start={start!r}, not every row of the prices begins at local midnight; start "
            "at midnight, and across a clock change pass 1-D arrays with step_hours"
        )
    return rows


def shaped_like(shape: tuple[int, ...], array: Any, key: str) -> Floats:
    values = as_numbers(array, key)
    if values.shape not in (shape, (np.prod(shape),)):
        raise InputError(
            f"{key.removeprefix(EXTRA)} has shape {values.shape} but the prices have shape "
            f"{shape}; they must be the same"
        )
    return values.ravel()


def as_numbers(array: Any, key: str) -> Floats:
    """Finite floats. Only power may hold NaN."""
    name = key.removeprefix(EXTRA)
    try:
        cells = np.asarray(array)
    except ValueError:
        raise InputError(f"the rows of {name} differ in length; give each day the same") from None
    if cells.ndim not in (1, 2) or not cells.size:
        given = f"has shape {cells.shape}" if cells.ndim else f"is a {type(array).__name__}"
        raise InputError(f"{name} {given}; give an array of shape (days, steps) or (steps,)")
    if cells.dtype.kind in "cmM":
        raise InputError(f"{name} holds {cells.dtype} values; it must hold real numbers")
    values = cells.astype(float) if cells.dtype.kind in "biuf" else _convert_each(cells, name)
    if hasattr(array, "filled"):
        values[np.ma.getmaskarray(array)] = np.nan
    may_be_empty = key == POWER or key.startswith(SPARE)
    if (bad := np.isinf(values) if may_be_empty else ~np.isfinite(values)).any():
        index = np.argwhere(bad)[0].tolist()
        fix = "use NaN for a missing reading" if key == POWER else "it must be a finite number"
        raise InputError(f"{name}{index} is {values[tuple(index)]}; {fix}")
    if (huge := np.abs(values) >= LARGEST).any():
        cell = _describe(values, key, int(huge.argmax()))
        raise InputError(f"{cell} {TOO_LARGE}; correct it{', or use NaN' * may_be_empty}")
    return values


def _describe(values: Floats, key: str, flat: int) -> str:
    index = [int(each) for each in np.unravel_index(flat, values.shape)]
    return f"{key.removeprefix(EXTRA)}{index}, {float(values.flat[flat])!r},"


def _convert_each(cells: np.ndarray, name: str) -> Floats:
    values = np.empty(cells.shape)
    for index, cell in np.ndenumerate(cells.astype(object)):
        try:
            values[index] = np.nan if cell is None else float(cell)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{name}{list(index)} is {cell!r}, which is not a number") from None
    return values


def _step(shape: tuple[int, ...], step_hours: float | None, *, whole_days: bool) -> int:
    hours = step_hours if step_hours is not None else 24 / shape[1] if len(shape) == 2 else 1
    step = round(hours * 3600) if 0 < hours <= 24 else 0
    if not step or SECONDS_PER_DAY % step or abs(step / 3600 - hours) > 1e-3 * hours:
        cause = f"{shape[-1]} steps a day" if step_hours is None else f"step_hours={step_hours}"
        raise InputError(
            f"with {cause}, a day does not divide into steps of whole seconds; "
            "prices have shape (days, steps), or (steps,) with step_hours such as 1 or 0.25"
        )
    per_day = SECONDS_PER_DAY // step
    if len(shape) == 2 and (shape[1] != per_day or per_day == 1):
        raise InputError(
            f"the prices have shape {shape}, which is not (days, steps of a day) for "
            f"{step_text(step)} steps; give a row for each day, or a 1-D array with step_hours"
        )
    if len(shape) == 1 and whole_days and shape[0] % per_day:
        raise InputError(
            f"{shape[0]} prices are not whole days of {per_day} {step_text(step)} steps; "
            "check step_hours, or give `start` if the first or last day is cut off"
        )
    return step


def _starting(rows: Rows, start: Start, zone: tzinfo | None) -> Rows:
    try:
        moment = start if isinstance(start, datetime) else datetime.fromisoformat(str(start))
    except ValueError:
        raise InputError(f"start is {start!r}; give a date such as '2024-07-01'") from None
    zone = zone or moment.tzinfo
    first = int(moment.replace(tzinfo=moment.tzinfo or zone or UTC).timestamp())
    utc = rows.utc + first
    offset = rows.offset if zone is None else Clock(zone, utc).offsets(utc)
    return replace(rows, utc=utc, offset=offset, zone=zone, plain_clock=zone is None)
