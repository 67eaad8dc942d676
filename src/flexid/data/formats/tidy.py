"""A shortcut for a small, flawless tidy table, where importing pandas would be most of the work.

Anything else, a fault included, is left to the general reader, which has the messages for it.
"""

import os
import re
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from flexid.data.rows import FIXED, POWER, PRICE, Rows
from flexid.data.sentinels import junk_warning
from flexid.data.series import SECONDS_PER_DAY

_MOST_BYTES = 1 << 20
_HEADER = re.compile(r"timestamp,price(,power)?(,fixed)?")
_STAMP = r"[12]\d{3}-\d\d-\d\dT\d\d:\d\d:00"
_OFFSET = r"[+-]\d\d:\d\d"
_NUMBER = r",-?\d{1,15}(?:\.\d+)?(?:e-\d\d)?"


def tidy_rows(source: Any) -> Rows | None:
    """The rows of a gapless table that starts at midnight, or None for any other source."""
    if isinstance(source, str) and source == "-":
        return None
    try:
        if not Path(source).is_file() or Path(source).stat().st_size > _MOST_BYTES:
            return None
        header, *lines = Path(source).read_text(encoding="ascii").splitlines()
        plain_clock = not re.match(_STAMP + _OFFSET, lines[0])
        pattern = re.compile(_STAMP + _OFFSET * (not plain_clock) + _NUMBER * header.count(","))
        if not (
            _HEADER.fullmatch(header) and len(lines) > 2 and all(map(pattern.fullmatch, lines))
        ):
            return None
        stamps, *columns = zip(*(line.split(",") for line in lines), strict=True)
        instants = [datetime.fromisoformat(stamp + "Z" * plain_clock) for stamp in stamps]
    except (TypeError, ValueError, IndexError, OSError):
        return None
    utc = np.array([instant.timestamp() for instant in instants], np.int64)
    clock = np.array([stamp[:19] for stamp in stamps], "datetime64[s]").astype(np.int64)
    step = int(utc[1] - utc[0])
    if step <= 0 or 3600 % step or np.any(np.diff(utc) != step) or clock[0] % SECONDS_PER_DAY:
        return None
    names = [name for name in (PRICE, POWER, FIXED) if name in header]
    values = dict(zip(names, np.array(columns, dtype=float), strict=True))
    if any(junk_warning(own, key, str) for key, own in values.items()):
        return None
    found = "; ".join(f"{name} from {name!r}" for name in names)
    return Rows(
        name=os.fspath(source),
        utc=utc,
        offset=clock - utc,
        step=step,
        values=values,
        plain_clock=plain_clock,
        notes=(f"Read {len(utc):,} rows of {os.fspath(source)}: time from 'timestamp'; {found}.",),
    )
