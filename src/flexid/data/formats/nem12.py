"""NEM12, the interval data of Australian meters (AEMO's Meter Data File Format).

A 200 record names a channel, its unit and its step. Each 300 record after it is a day, and 400
records give the quality of parts of that day. Portals often leave out the 100 and 900 records.
"""

import csv
import io
import re
from dataclasses import dataclass
from datetime import date

import numpy as np

from flexid.data.formats.encoding import first_text, to_utf8
from flexid.data.formats.intervals import NET, Run, Stream, interval_table
from flexid.data.options import Layout
from flexid.data.rows import counted
from flexid.data.series import SECONDS_PER_DAY
from flexid.data.table.cells import Table
from flexid.data.table.directions import EXPORT, IMPORT
from flexid.support.errors import InputError

_START = re.compile(
    r'^"?(?:100"?([,;\t])"?NEM1[23]|200"?([,;\t]).*wh.*[\r\n]+"?300"?\2)', re.I | re.M
)
_KILOWATTS = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3, "w": 1e-3, "kw": 1.0, "mw": 1e3}
#: A suffix's first letter, from the site's side. D and A are means of a master and a check meter.
_SIDES = {"E": IMPORT, "D": IMPORT, "B": EXPORT, "A": EXPORT, "N": NET}
_QUALITY = re.compile(r"[AEFNSV](\d\d)?", re.I)


@dataclass(frozen=True)
class _Channel:
    nmi: str
    suffix: str
    step: int
    #: From a value to kW, or None if the channel is not the site's active power.
    factor: float | None
    live: frozenset[tuple[str, int]] | None = None


def recognise(content: bytes) -> bool:
    return bool(_START.search(first_text(content).replace("\r", "\n")))


def load(content: bytes, name: str, layout: Layout) -> list[Table]:
    text = to_utf8(content, name, layout)[0].decode()
    start = _START.search(text[:10_000].replace("\r", "\n"))
    separator = (start[1] or start[2]) if start else ","
    runs: list[Run] = []
    channel, day, left_out = None, None, set()
    records = csv.reader(io.StringIO(text, newline=None), delimiter=separator)
    try:
        for record in records:
            kind, *cells = [cell.strip() for cell in record] or [""]
            if kind == "250":
                raise ValueError("this is NEM13, whose totals are too coarse; ask for NEM12")
            if kind == "200":
                channel, day = _channel(cells), None
                left_out |= {channel.suffix} if channel.factor is None else set()
            elif kind in ("300", "400") and channel is None:
                raise ValueError(f"a {kind} record comes before any 200 record")
            elif kind == "300" and channel and channel.factor:
                runs.append(day := _day(cells, channel, channel.factor, records.line_num))
            elif kind == "400" and day:
                _apply_quality(cells, day)
            elif channel and kind not in ("", "100", "300", "400", "500", "900") and kind.isdigit():
                raise ValueError(f"there is no NEM12 record {kind}")
    except (ValueError, csv.Error) as error:
        raise InputError(f"{name}, line {records.line_num}: {error}") from None
    # The market keeps to standard time all year.
    table = interval_table(name, runs, "start (UTC+10)", "power [kW]", ["NMI"])
    if left_out:
        names = ", ".join(sorted(left_out))
        table = table.noting(f"left out {counted(len(left_out), 'other channel')} ({names})")
    return [table]


def _channel(cells: list[str]) -> _Channel:
    if len(cells) < 8 or not cells[7].isdecimal() or not 0 < int(cells[7][:5]) <= 1440:
        raise ValueError("a 200 record needs the minutes of its intervals in its ninth cell")
    suffix, unit, step = (cells[3] or cells[2]).upper(), cells[6].lower(), int(cells[7]) * 60
    if SECONDS_PER_DAY % step:
        raise ValueError(f"intervals of {cells[7]} minutes do not fill a day")
    # The others are reactive power, check meters and the like.
    if suffix[:1] not in _SIDES or (suffix[0] not in "EB" and unit not in _KILOWATTS):
        return _Channel(cells[0], suffix, step, None)
    if unit not in _KILOWATTS:
        raise ValueError(f"channel {suffix} is in {cells[6]!r}, which is not energy or power")
    # The configuration lists the site's suffixes. Some portals write another thing there.
    listed = re.findall("..", cells[1].upper())
    live = frozenset(_register(each) for each in listed if each[0] in _SIDES)
    factor = _KILOWATTS[unit] * (3600 / step if "h" in unit else 1)
    return _Channel(cells[0], suffix, step, factor, live if suffix in listed else None)


def _register(suffix: str) -> tuple[str, int]:
    return suffix[1:], _SIDES[suffix[0]]


def _day(cells: list[str], channel: _Channel, factor: float, line: int) -> Run:
    count = SECONDS_PER_DAY // channel.step
    written, quality = cells[1 : count + 1], "".join(cells[count + 1 : count + 2])
    if (
        len(written) < count
        or (quality and not _QUALITY.fullmatch(quality))
        or any(map(_QUALITY.fullmatch, written[-1:]))
    ):
        raise ValueError(f"a day of {channel.step // 60}-minute intervals must have {count} values")
    try:
        midnight = (date.fromisoformat(cells[0]) - date(1970, 1, 1)).days * SECONDS_PER_DAY
    except ValueError:
        raise ValueError(f"{cells[0]!r} is not a date like 20240701") from None
    try:
        values = np.array([cell.replace(",", ".") or "nan" for cell in written], dtype=float)
    except ValueError:
        raise ValueError(f"the day does not hold {count} numbers") from None
    if np.isinf(values).any():
        raise ValueError("a value is infinite")
    if quality.upper().startswith("N"):
        values[:] = np.nan
    # A later UpdateDateTime counts, and a master meter before any mean.
    updated = "".join(cells[count + 4 : count + 5])
    rank = int(updated.ljust(14, "0")) if re.fullmatch("[0-9]{8,14}", updated) else 0
    rank += 10**14 * (channel.suffix[0] in "EB")
    return Run(
        stream=Stream(channel.suffix, _register(channel.suffix), rank, channel.live),
        starts=midnight + np.arange(count) * channel.step,
        durations=np.full(count, channel.step),
        values=values * factor,
        lines=np.full(count, line),
        labels={"NMI": channel.nmi, "suffix": channel.suffix},
    )


def _apply_quality(cells: list[str], day: Run) -> None:
    """N marks intervals with no reading, which are written as 0."""
    sound = len(cells) > 2 and cells[0].isdecimal() and cells[1].isdecimal()
    if not sound or not 1 <= int(cells[0]) <= int(cells[1]) <= len(day.values):
        raise ValueError(f"a 400 record needs intervals from 1 to {len(day.values)}, and a quality")
    if cells[2].upper().startswith("N"):
        day.values[int(cells[0]) - 1 : int(cells[1])] = np.nan
