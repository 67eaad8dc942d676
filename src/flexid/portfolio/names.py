"""Model file names that are safe and distinct on any file system, whatever meters are called."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Collection

# A character takes up to four bytes, and a file name may have 255.
_LONGEST = 56
_PLAIN = re.compile(r"\w[\w .-]*")
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\..*)?")


def file_names(meters: Collection[str]) -> dict[str, str]:
    """NAME.json where that will do. Other names gain a `~`, which no plain one has, and a hash."""
    alike = Counter(map(_folded, meters))
    return {
        meter: f"{meter if _is_plain(meter) and alike[_folded(meter)] == 1 else _coded(meter)}.json"
        for meter in meters
    }


def _folded(meter: str) -> str:
    """What a file system that ignores case and the encoding of accents sees."""
    return unicodedata.normalize("NFKC", meter).upper().casefold()


def _is_plain(meter: str) -> bool:
    is_short = len(meter) <= _LONGEST
    return is_short and bool(_PLAIN.fullmatch(meter)) and not _DEVICE.fullmatch(_folded(meter))


def _coded(meter: str) -> str:
    legible = re.sub(r"\W", "_", meter[:_LONGEST])
    digest = hashlib.sha256(meter.encode(errors="surrogatepass")).hexdigest()
    return f"{legible}~{digest[:16]}"
