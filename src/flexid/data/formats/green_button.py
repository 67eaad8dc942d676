"""Green Button XML (NAESB ESPI), from North American utilities.

An Atom feed holds IntervalBlocks of readings. Their links lead, through a MeterReading, to the
ReadingType that gives the unit and the direction.
"""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from flexid.data.align.totals import increments, looks_cumulative
from flexid.data.formats.encoding import first_text
from flexid.data.formats.intervals import NET, Run, Stream, interval_table
from flexid.data.formats.markup import line_of, number_in, parse_xml, text_of
from flexid.data.options import Layout
from flexid.data.rows import WARNING, counted, faults_note
from flexid.data.table.cells import Table
from flexid.data.table.directions import EXPORT, IMPORT
from flexid.data.time.steps import DAY_LONG
from flexid.support.arrays import Floats
from flexid.support.errors import InputError

# ESPI's codes for uom, commodity, flowDirection and accumulationBehaviour.
_WATT_HOURS, _WATTS = "72", "38"
_ELECTRICITY = ("", "0", "1", "2")
_DIRECTIONS = {"": "import", "0": "import", "1": "import", "19": "export", "4": "net"}
_SIDES = {"import": IMPORT, "export": EXPORT, "net": NET}
_DIALS = ("1", "2", "3", "9", "13", "14")
#: A net dial stands at many times its larger changes, where a load swings by its own size.
_DIAL_LEVEL = 8


def recognise(content: bytes) -> bool:
    return bool(re.match(r"\s*<", first_text(content))) and b"naesb.org/espi" in content.replace(
        b"\0", b""
    )


def load(content: bytes, name: str, layout: Layout) -> list[Table]:
    channels: dict[tuple[Element, str], list[Element]] = {}
    for entry, kind, point in _typed_blocks(parse_xml(content, name, layout), name):
        blocks = [each for each in entry.iter() if each.find("IntervalReading") is not None]
        channels.setdefault((kind, point), []).extend(blocks)
    notes: list[str] = []
    runs: dict[str, list[Run]] = {_WATT_HOURS: [], _WATTS: []}
    for (kind, point), blocks in channels.items():
        if run := _run(blocks, kind, point, name, notes):
            runs[text_of(kind, "uom")].append(run)
    # Demand in W repeats what the energy says, so it is read only for times that have none.
    fine = [run for run in runs[_WATT_HOURS] if run.durations.min() < DAY_LONG]
    kept = runs[_WATT_HOURS] + [w for w in runs[_WATTS] if not any(_overlap(w, e) for e in fine)]
    if count := len(channels) - len(kept):
        notes.append(f"left out {counted(count, 'channel')} of gas, demand or other quantities")
    return [interval_table(name, kept, "start (UTC)", "power [kW]", ["usage point"]).noting(*notes)]


def _overlap(one: Run, other: Run) -> bool:
    shared = max(one.starts.min(), other.starts.min()) <= min(one.starts.max(), other.starts.max())
    return bool(shared) and one.labels["usage point"] == other.labels["usage point"]


def _typed_blocks(root: Element, name: str) -> list[tuple[Element, Element, str]]:
    """Each entry that holds readings, with its ReadingType and its usage point."""
    entries = list(root.iter("entry"))
    kinds = {entry: kind for entry in entries if (kind := entry.find(".//ReadingType")) is not None}
    linked = {href: kind for entry, kind in kinds.items() for href in _links(entry, "self")}
    for entry in entries:
        if entry.find(".//MeterReading") is not None:
            related = _links(entry, "related")
            for kind in [linked[href] for href in related if href in linked][:1]:
                linked |= dict.fromkeys([*_links(entry, "self"), *related], kind)
    blocks, latest, unused = [], None, 0
    for entry in entries:
        if entry in kinds:
            latest, unused = kinds[entry], unused + 1
        if entry.find(".//IntervalReading") is None:
            continue
        hrefs = [*_links(entry, "up"), *_links(entry, "self")]
        hrefs += [href.partition("/IntervalBlock")[0] for href in hrefs]
        found = next((linked[href] for href in hrefs if href in linked), None)
        if found is None:
            # Without links, a type must be the only one, or come just before its readings.
            found = (
                next(iter(kinds.values())) if len(kinds) == 1 else latest if unused < 2 else None
            )
        if found is None:
            raise InputError(
                f"{name}, line {line_of(entry)}: no link tells the ReadingType of these readings, "
                "so their unit is unknown; download the file again, or as CSV"
            )
        point = re.search(r"UsagePoint/([^/]+)", " ".join(hrefs) + "/")
        blocks.append((entry, found, point[1].split()[0] if point else ""))
        unused = 0
    return blocks


def _links(entry: Element, relation: str) -> list[str]:
    links = [link for link in entry.findall("link") if link.get("rel") == relation]
    return [link.get("href", "").rstrip("/") for link in links]


def _run(
    blocks: list[Element], kind: Element, point: str, name: str, notes: list[str]
) -> Run | None:
    unit, direction = text_of(kind, "uom"), _DIRECTIONS.get(text_of(kind, "flowDirection"))
    is_electric = unit in (_WATT_HOURS, _WATTS) and text_of(kind, "commodity") in _ELECTRICITY
    if not is_electric or direction is None:
        return None
    usual = number_in(kind, "intervalLength", name, 0)
    readings = np.array([each for block in blocks for each in _readings(block, usual, name)])
    readings = readings[np.argsort(readings[:, 0], kind="stable")]
    (starts, durations, lines), values = readings[:, :3].T.astype(np.int64), readings[:, 3]
    marked = text_of(kind, "accumulationBehaviour") in _DIALS
    if is_dial := marked and _is_dial(values, direction):
        if unit == _WATTS:
            return None
        # A dial is read as its interval ends. What it gained over a gap has no known time.
        ends, firsts = np.unique(starts + durations, return_index=True)
        values, faults = increments(values[firsts])
        waits, stated = np.diff(ends), durations[firsts][1:]
        whole = waits == np.where(stated > 0, stated, np.median(waits) if len(waits) else 0)
        if not whole.any():
            return None
        starts, durations = ends[:-1][whole], waits[whole]
        values, lines = values[:-1][whole], lines[firsts][1:][whole]
        notes += [f"the {direction} is the rise of a running total", *faults_note(faults)]
    elif marked and direction == "net":
        notes.append(
            f"{WARNING}the net channel is marked as a dial, but was read as the load it resembles"
        )
    if (durations <= 0).any():
        raise InputError(f"{name}, line {lines[durations.argmin()]}: the reading has no duration")
    exponent = number_in(kind, "powerOfTenMultiplier", name, 0)
    if abs(exponent) > 12:
        raise InputError(f"{name}, line {line_of(kind)}: powerOfTenMultiplier is beyond ±12")
    kilowatts = values * 10.0**exponent / 1000 * (3600 / durations if unit == _WATT_HOURS else 1)
    step = int(np.median(durations))
    return Run(
        starts=starts,
        durations=durations,
        values=kilowatts,
        lines=lines,
        labels={"usage point": point, "direction": direction, "resolution": f"{step} s"},
        # Interval readings count before a dial's, and finer ones before coarser.
        stream=Stream(direction, ("", _SIDES[direction]), -step - DAY_LONG * is_dial),
    )


def _readings(block: Element, usual: float, name: str) -> Iterator[tuple[float, float, int, float]]:
    """Start, duration, line and value. With no timePeriod, a reading follows the one before."""
    readings = block.findall("IntervalReading")
    follows = None
    if readings[0].find("timePeriod") is None and block.find("interval") is not None:
        follows = number_in(block, "interval/start", name)
    for reading in readings:
        period = reading if (own := reading.find("timePeriod")) is None else own
        start = number_in(period, "start", name, follows)
        duration = number_in(period, "duration", name, usual)
        if not duration and own is None:
            duration = number_in(block, "interval/duration", name, 0) / len(readings)
        follows = start + duration
        yield start, duration, line_of(reading), number_in(reading, "value", name, np.nan)


def _is_dial(values: Floats, direction: str) -> bool:
    """Some utilities mark interval data as a dial, so the values have the last word."""
    known = values[~np.isnan(values)]
    changes = np.diff(known)
    if (changes < 0).sum() <= (changes > 0).sum() // 20 or looks_cumulative(known):
        return True
    return direction == "net" and bool(
        np.abs(known).max() > _DIAL_LEVEL * np.quantile(np.abs(changes), 0.95)
    )
