"""Numbers that stand for "no value": those that no quantity reaches, and those that look it."""

import re
from collections.abc import Callable

import numpy as np

from flexid.data.rows import PRICE, WARNING
from flexid.support.arrays import Floats

#: Above the world's load in watts, and below the 9.9e20 and 3.4e38 that loggers write.
LARGEST = 1e15
TOO_LARGE = "is too large to be real, and may be a logger's mark for a missing value"

#: The digits of the largest integers of 16 and 32 bits, and runs of nines, at any decimal place.
#: Markets do clear at 9999.99 and -999.99, so those are left alone.
_MARK = re.compile(r"-?(3276[78]|6553[45]|2147483\d*|4294967\d*|9{7,})0*")
_NINES = re.compile(r"-9999\.0|-?9{5,}\.\d+")
#: All as multiples of the usual high value. Australia's cap is some 300 times its usual high price.
_MARK_RATIO, _SPIKE_RATIO, _ANY_PRICE_RATIO = 20, 200, 2000
#: A charger may draw ten thousand times what it does on standby.
_ANY_RATIO = 1e6
#: Above every market's cap in dollars or euros.
_HIGHEST_CAP = 50_000


def junk_warning(values: Floats, key: str, describe: Callable[[int], str]) -> list[str]:
    """A note on values far beyond the rest. `describe` names the one at an index."""
    size = np.abs(values)
    if not len(known := size[size > 0]) or known.max() <= _MARK_RATIO * known.min():
        return []
    high = np.unique(values[size > _MARK_RATIO * np.quantile(known, 0.25)])
    marks = np.isin(values, [each for each in high[_ends(len(high))].tolist() if _is_mark(each)])
    usual = np.quantile(size[(size > 0) & ~marks], 0.9)
    junk = size > np.where(marks, _MARK_RATIO, _ANY_RATIO) * usual
    if key == PRICE:
        junk |= size > min(_ANY_PRICE_RATIO * usual, max(_SPIKE_RATIO * usual, _HIGHEST_CAP))
    if not junk.any():
        return []
    others = f" So may {junk.sum() - 1:,} more." * bool(junk.sum() > 1)
    return [
        f"{WARNING}{describe(int(junk.argmax()))} is far beyond the rest, most of which are within "
        f"{usual:,.6g}, and may be a mark for a missing value.{others} It was kept, and would "
        "sway a fit; remove it if it is not real."
    ]


def _ends(count: int) -> list[int]:
    """A mark is among the few lowest or highest values."""
    return [*range(min(count, 3)), *range(max(count - 3, 0), count)]


def _is_mark(value: float) -> bool:
    return bool(_MARK.fullmatch(repr(value).replace(".", "")) or _NINES.fullmatch(repr(value)))
