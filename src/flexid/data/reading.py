"""`read`: files, frames and arrays to a Series.

A table passes through formats, extraction (rows in time) and align. Most of that needs
pandas, so it is imported only once a table turns up.
"""

import logging
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

from flexid.data.align.days import whole_days
from flexid.data.align.joining import at_step, hold_coarse_prices
from flexid.data.arrays import Start
from flexid.data.formats.tidy import tidy_rows
from flexid.data.inputs import from_arrays, from_tables, is_table
from flexid.data.options import ReadOptions, as_names, check_options
from flexid.data.rows import EXTRA, FIXED, POWER, PRICE, SPARE, WARNING, Rows, step_text
from flexid.data.series import Series
from flexid.support.errors import InputError
from flexid.support.wording import on_command_line

logger = logging.getLogger(__name__)


def read(
    source: Any,
    power: Any = None,
    *,
    fixed: Any = None,
    step_hours: float | None = None,
    start: Start | None = None,
    columns: Sequence[str] | Mapping[str, Any] = (),
    **options: Unpack[ReadOptions],
) -> Series:
    """Read prices, and metered power if there is any, into whole local days.

    Args:
        source: A file, a folder or a list of files; a DataFrame, or a pandas Series on a time
            index; or an array of prices: (days, steps), or (steps,) with `step_hours`.
        power: The meter, if `source` lacks it. A table is joined on time, at its own
            resolution; an array has a value for each price. NaN marks a missing reading.
        fixed: The known fixed load, as an array with a value for each reading.
        step_hours: The step of 1-D arrays; an hour by default.
        start: The time of an array's first price. Without it the days have no dates.
        columns: Further numeric columns to carry, such as a temperature: their names in either
            table, or arrays by name.
        **options: What settles a table's ambiguities: `price_column`, `power_column`,
            `timezone`, `where` and the rest of `ReadOptions`. Each is a command-line option
            too: `date_order` is `--date-order`.

    Returns:
        The data on a regular grid. Its `notes` tell all that was inferred.

    Raises:
        InputError: The data is bad or ambiguous.
    """
    check_options(options)
    if isinstance(source, Series):
        if power is not None or fixed is not None:
            raise InputError("a flexid Series has its own power and fixed load; pass it alone")
        return source
    names = () if isinstance(columns, Mapping) else as_names(columns)
    further = columns.items() if isinstance(columns, Mapping) else ()
    given = {POWER: power, FIXED: fixed, **{EXTRA + name: array for name, array in further}}
    given = {key: values for key, values in given.items() if values is not None}
    as_it_stands = not (given or names or options) and step_hours is None and start is None
    if as_it_stands and (tidy := tidy_rows(source)):
        return _finished(tidy, options)
    if is_table(source) or is_table(power):
        from flexid.data.formats.registry import release_memory

        rows = from_tables(source, given, names, step_hours, start, options)
        release_memory()
    elif names:
        raise InputError(f"arrays have no column {names[0]!r}; pass columns={{name: array}}")
    else:
        _refuse_table_options(options)
        rows = from_arrays({PRICE: source, **given}, step_hours, start, options)
    series = _finished(rows, options)
    if rows.dated:
        return series
    note = f"Read {series.days:,} undated days in {step_text(rows.step)} steps."
    return replace(series, dated=False, notes=(note, *rows.notes))


def read_meters(
    source: Any,
    meter_column: str,
    power: Any = None,
    *,
    columns: Sequence[str] = (),
    **options: Unpack[ReadOptions],
) -> dict[str, Series | InputError]:
    """Split a long table by `meter_column`: each meter's Series, or why it cannot be read.

    The long table is `source`, with its prices, or else `power`. Faults of a whole file raise.
    """
    from flexid.data.sources import meter_readers

    check_options(options)
    results: dict[str, Series | InputError] = {}
    for meter, read_rows in meter_readers(source, meter_column, power, as_names(columns), options):
        try:
            results[meter] = _finished(read_rows(), options)
        except InputError as error:
            # A fresh error, since the traceback would keep the whole table alive.
            results[meter] = InputError(str(error))
    return results


def read_rows(source: Any, power: Any = None, **options: Unpack[ReadOptions]) -> Rows:
    """A table's own rows, with prices, power or both. Nothing is filled in or left out."""
    from flexid.data.sources import Source, named_columns
    from flexid.data.table.columns import Wanted

    check_options(options)
    if power is not None:
        rows = from_tables(source, {POWER: power}, (), None, None, options)
    else:
        named = named_columns(options)
        likely = () if named else (PRICE, POWER)
        wanted = Wanted(named=named, likely=likely, exact=(PRICE, POWER, FIXED))
        rows = at_step(Source.load(source, options).rows(wanted), options)
    asked_for = {key: each for key, each in rows.values.items() if not key.startswith(SPARE)}
    return _signed(replace(rows, values=asked_for), options)


def _refuse_table_options(options: ReadOptions) -> None:
    for name, value in options.items():
        if value and name not in ("timezone", "power_unit", "flip_sign"):
            raise InputError(f"{name}={value!r} describes a table, but the data are arrays")


def _signed(rows: Rows, options: ReadOptions) -> Rows:
    if not options.get("flip_sign") or POWER not in rows.values:
        return rows
    note = "Flipped the sign of the power, so that consumption is positive."
    values = {**rows.values, POWER: -rows.values[POWER]}
    return replace(rows, values=values, notes=(*rows.notes, note))


def _finished(rows: Rows, options: ReadOptions) -> Series:
    series = whole_days(hold_coarse_prices(_signed(rows, options)))
    if not on_command_line():
        for note in series.notes:
            if note.startswith(WARNING):
                text = note.removeprefix(WARNING)
                warnings.warn(text if rows.name in text else f"{rows.name}: {text}", stacklevel=3)
    logger.debug("read %r from %s", series, rows.name)
    return series
