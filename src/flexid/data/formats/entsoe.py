"""The XML of ENTSO-E's Transparency Platform (IEC 62325): prices, load and generation.

A TimeSeries has Periods, each with a start, a resolution and Points that count from 1. Under curve
type A03 a Point lasts until the next one, or the end of its Period.
"""

import re
from datetime import UTC, datetime
from xml.etree.ElementTree import Element

import numpy as np

from flexid.data.formats.encoding import first_text
from flexid.data.formats.intervals import Run, interval_table
from flexid.data.formats.markup import line_of, number_in, parse_xml, text_of
from flexid.data.options import Layout
from flexid.data.table.cells import Table
from flexid.data.time.steps import too_coarse
from flexid.support.errors import InputError

#: A few bytes can claim a period of any length. This is over a century of quarter-hours.
MAX_STEPS = 5_000_000

#: What a Point may hold. Of several, the first is read.
_VALUES = (
    *("price.amount", "imbalance_Price.amount", "quantity"),
    *("activation_Price.amount", "procurement_Price.amount", "settlement_Price.amount"),
)
_POWER_UNITS = {"MAW": "MW", "KWT": "kW", "MWH": "MW", "KWH": "kW"}
#: The labels that tell one series from another, and the elements that give them.
_LABELS = {
    "area": ("in_Domain.mRID", "inBiddingZone_Domain.mRID", "outBiddingZone_Domain.mRID"),
    "production type": ("MktPSRType/psrType",),
    "plant": ("MktPSRType/PowerSystemResources/name",),
    "contract": ("contract_MarketAgreement.type",),
    "sequence": ("classificationSequence_AttributeInstanceComponent.position",),
    "business": ("businessType",),
    "regulation": ("flowDirection.direction",),
}


def recognise(content: bytes) -> bool:
    return bool(re.match(r"(?s)\s*(?=<).*?<[\w:]*_MarketDocument\b", first_text(content)))


def load(content: bytes, name: str, layout: Layout) -> list[Table]:
    root = parse_xml(content, name, layout)
    if root.find("TimeSeries") is None:
        reason = text_of(root, "Reason/text")[:300] or "it has no TimeSeries"
        raise InputError(f"{name} holds no data: {reason}")
    runs: list[Run] = []
    headers, room = set(), MAX_STEPS
    for series in root.findall("TimeSeries"):
        for period in series.findall("Period"):
            if tag := next((t for t in _VALUES if period.find(f"Point/{t}") is not None), None):
                headers.add(_header(series, tag, name))
                runs.append(_run(series, period, tag, room, name))
                room -= len(runs[-1].starts)
    if len(headers) > 1:
        raise InputError(f"{name} mixes {' and '.join(sorted(headers))}; request one of them")
    identity = ["area", "production type", "plant", "regulation"]
    return [interval_table(name, runs, "start (UTC)", "".join(headers), identity)]


def _header(series: Element, tag: str, name: str) -> str:
    if tag != "quantity":
        per = _unit(series, "price").replace("KWH", "kWh")
        currency = text_of(series, "currency_Unit.name")
        return f"price [{currency}/{per.replace('MWH', 'MWh')}]" if currency and per else "price"
    if (unit := _quantity_unit(series)) not in _POWER_UNITS:
        raise InputError(
            f"{name}, line {line_of(series)}: {unit!r} is not a unit of power or energy"
        )
    return f"power [{_POWER_UNITS[unit]}]"


def _quantity_unit(series: Element) -> str:
    return _unit(series, "quantity") or "MAW"


def _unit(series: Element, of: str) -> str:
    """Versions of the schema differ in the name."""
    names = (text_of(series, f"{of}_{word}_Unit.name") for word in ("Measure", "Measurement"))
    return "".join(names).upper()


def _run(series: Element, period: Element, tag: str, room: int, name: str) -> Run:
    place = f"{name}, line {line_of(period)}"
    curve, resolution = text_of(series, "curveType") or "A01", text_of(period, "resolution")
    if curve not in ("A01", "A02", "A03"):
        raise InputError(f"{place}: curve type {curve} is not read; request A01 or A03")
    if re.fullmatch(r"P\d+[DWMY]", resolution):
        raise too_coarse(name, f"a resolution of {resolution}")
    if not (length := re.fullmatch(r"PT([1-9]\d{0,4})([HMS])", resolution)):
        raise InputError(f"{place}: {resolution!r} is not a resolution like PT15M")
    step = int(length[1]) * {"H": 3600, "M": 60, "S": 1}[length[2]]
    start, end = (
        _instant(text_of(period, f"timeInterval/{edge}"), place) for edge in ("start", "end")
    )
    if (count := (end - start) // step) > room:
        raise InputError(f"{name} spans more than the limit of {MAX_STEPS:,} steps")
    points = period.findall("Point")
    positions = np.array([number_in(point, "position", name) for point in points], np.int64) - 1
    if positions.min() < 0 or positions.max() >= count:
        raise InputError(f"{place}: a position lies outside the period's {max(count, 0)} steps")
    values = np.array([number_in(point, tag, name, np.nan) for point in points])
    if tag == "quantity" and _quantity_unit(series).endswith("H"):
        values *= 3600 / step
    order = np.argsort(positions, kind="stable")
    steps = positions[order]
    if curve == "A03":
        if not np.diff(steps).all():
            raise InputError(f"{place}: a position appears twice in one period")
        held = np.diff(steps, append=count)
        order, steps = np.repeat(order, held), np.arange(steps[0], count)
    return Run(
        starts=start + steps * step,
        durations=np.full(len(steps), step),
        values=values[order],
        lines=np.array([line_of(point) for point in points])[order],
        labels={"resolution": resolution, **_labels(series, period, tag)},
    )


def _labels(series: Element, period: Element, tag: str) -> dict[str, str]:
    labels = {
        label: next(filter(None, (text_of(series, path) for path in paths)), "")
        for label, paths in _LABELS.items()
    }
    labels["category"] = text_of(period, "Point/imbalance_Price.category")
    if tag == "quantity":
        # What flows into a bidding zone is generated, and what flows out of it is consumed.
        generates = series.find("inBiddingZone_Domain.mRID") is not None
        labels["direction"] = "generation" if generates else "consumption"
    return labels


def _instant(text: str, place: str) -> int:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"{place}: {text[:40]!r} is not a time like 2024-07-01T22:00Z") from None
    return int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
