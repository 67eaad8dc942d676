"""`read`: files, frames and arrays to a Series."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

from flexid.data.arrays import Start, array_rows
from flexid.data.days import whole_days
from flexid.data.options import ReadOptions, as_names, check_options, layout_of
from flexid.data.rows import EXTRA, FIXED, POWER, PRICE, Rows
from flexid.data.series import Series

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
    """Read a tidy table or arrays."""
    check_options(options)
    if isinstance(source, Series):
        return source
    if isinstance(source, str | os.PathLike) or hasattr(source, "columns"):
        import numpy as np
        import pandas as pd

        frame = source if hasattr(source, "columns") else pd.read_csv(source)
        stamps = [pd.Timestamp(t) for t in frame.get("timestamp", frame.index)]
        utc = np.array([int(t.timestamp()) for t in stamps])
        offset = np.array([int(t.utcoffset().total_seconds()) if t.tzinfo else 0 for t in stamps])
        names = {key: options.get(f"{key}_column") or key for key in (PRICE, POWER, FIXED)}
        names |= {EXTRA + name: name for name in as_names(columns)}
        values = {key: frame[name].to_numpy(float) for key, name in names.items() if name in frame}
        step = int(np.diff(utc).min())
        return whole_days(Rows(name="the table", utc=utc, offset=offset, step=step, values=values))
    arrays = {PRICE: source, POWER: power, FIXED: fixed}
    arrays = {key: array for key, array in arrays.items() if array is not None}
    series = whole_days(array_rows(arrays, step_hours, start, layout_of(options).zone))
    return replace(series, dated=start is not None)
