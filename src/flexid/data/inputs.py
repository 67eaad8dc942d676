"""Telling tables from arrays, and putting the two together."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from flexid.data.align.joining import at_step, join
from flexid.data.arrays import Start, array_rows, shaped_like
from flexid.data.options import ReadOptions, layout_of
from flexid.data.rows import EXTRA, POWER, Rows, step_text
from flexid.support.errors import InputError


def is_table(source: Any) -> bool:
    """Whether `source` is files or frames, and not a bare array."""
    if isinstance(source, list | tuple) and source:
        # Rows of numbers, and numbers written as text, are arrays.
        return all(is_table(each) and not _is_row_or_number(each) for each in source)
    if isinstance(source, str | os.PathLike) or hasattr(source, "read"):
        return True
    if not hasattr(source, "iloc"):
        return False
    return source.ndim == 2 or source.index.dtype.kind not in "iuf"


def _is_row_or_number(source: Any) -> bool:
    if isinstance(source, str):
        try:
            float(source)
        except ValueError:
            return False
        return True
    return isinstance(source, list | tuple) or getattr(source, "ndim", None) == 1


def from_tables(
    source: Any,
    given: dict[str, Any],
    names: Sequence[str],
    step_hours: float | None,
    start: Start | None,
    options: ReadOptions,
) -> Rows:
    from flexid.data.sources import Source, wanted_alone, wanted_apart

    if not is_table(source):
        raise InputError(
            "the prices are a bare array, so the power table cannot be joined to them on time; "
            "give both with timestamps, or both as arrays"
        )
    prices = Source.load(source, options)
    if is_table(given.get(POWER)):
        meter = Source.load(given.pop(POWER), options, is_power_source=True)
        from_prices, from_meter = wanted_apart(prices, meter, names)
        rows = join(prices.rows(from_prices), _with_arrays(meter.rows(from_meter), given))
        rows = at_step(rows, options, joined=True)
    else:
        wanted = wanted_alone(options, names, has_power=POWER in given)
        if (step_hours is not None or start is not None) and not prices.tells_time():
            arrays, unused = prices.arrays(wanted)
            return replace(from_arrays(arrays | given, step_hours, start, options), unused=unused)
        rows = _with_arrays(prices.rows(wanted), given)
        if POWER in given:
            rows = rows.in_power(POWER, options.get("power_unit"))
        rows = at_step(rows, options)
    if start is not None or (step_hours is not None and abs(step_hours * 3600 - rows.step) > 1):
        raise InputError(
            f"{rows.name} has its own timestamps, in {step_text(rows.step)} steps; "
            "leave out `start` and `step_hours`, which are for arrays"
        )
    return rows


def from_arrays(
    arrays: dict[str, Any], step_hours: float | None, start: Start | None, options: ReadOptions
) -> Rows:
    # pandas would align these by label, and we go by position.
    indexed = [(key, array.index) for key, array in arrays.items() if hasattr(array, "iloc")]
    for key, index in indexed[1:]:
        if len(index) == len(indexed[0][1]) and not index.equals(indexed[0][1]):
            raise InputError(
                f"{key.removeprefix(EXTRA)} and {indexed[0][0]} have different indexes; "
                "give them the same one, or pass .to_numpy()"
            )
    rows = array_rows(arrays, step_hours, start, layout_of(options).zone)
    return rows.in_power(POWER, options.get("power_unit"))


def _with_arrays(rows: Rows, arrays: dict[str, Any]) -> Rows:
    """Add columns that have a value for each row."""
    values = dict(rows.values)
    for key, array in arrays.items():
        name = key.removeprefix(EXTRA)
        if is_table(array):
            values[key] = _on_same_times(rows, array, key)
        elif not rows.in_source_order:
            raise InputError(
                f"{rows.name} is unsorted or has rows to drop, so the {name} array cannot be "
                f"matched to it; make {name} a column of the table"
            )
        else:
            flat = np.ravel(array) if isinstance(array, np.ndarray) else array
            values[key] = shaped_like(rows.utc.shape, flat, key)
    return replace(rows, values=values)


def _on_same_times(rows: Rows, source: Any, key: str) -> Any:
    from flexid.data.sources import Source
    from flexid.data.table.columns import Wanted

    table = Source.load(source, {"timezone": rows.zone})
    own = table.rows(Wanted(named={key: table.table.headers[-1]}))
    if len(table.table.headers) != 2 or not np.array_equal(own.utc, rows.utc):
        raise InputError(
            f"{key.removeprefix(EXTRA)} must be one column on the same times as {rows.name}; "
            "reindex it, or make it a column of that table"
        )
    return own.values[key]
