"""The ways in which dates and times are spelled.

A cell is matched by its shape: the text with every digit turned into 0. A column of millions
of stamps has a handful of shapes, so the patterns run a handful of times.
"""

import re
from dataclasses import dataclass, field
from functools import lru_cache

from flexid.data.time.zones import ABBREVIATIONS

_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio januari janeiro",
    "february februar février febrero febbraio februari fevereiro",
    "march märz mrz mars marzo maart mrt março marts",
    "april avril abril aprile",
    "may mai mayo maggio mei maj maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre desember dezembro",
)
#: Beyond English and German, whole or by their first two or three letters.
_WEEKDAY_NAMES = (
    "lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes miércoles jueves viernes "
    "sábado domingo lunedì martedì mercoledì giovedì venerdì sabato domenica maandag dinsdag "
    "woensdag donderdag vrijdag zaterdag zondag mandag måndag tirsdag tisdag onsdag torsdag fredag "
    "lørdag lördag søndag söndag maanantai tiistai keskiviikko torstai perjantai lauantai "
    "sunnuntai poniedziałek wtorek środa czwartek piątek sobota niedziela segunda-feira "
    "terça-feira quarta-feira quinta-feira sexta-feira"
)
_WEEKDAYS = sorted({name[:size] for name in _WEEKDAY_NAMES.split() for size in (2, 3, None)})
_WEEKDAY = (
    r"(?:(?:(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)(?:[a-z]{1,2}|[a-z]+(?:day|tag|woch))?"
    rf"|{'|'.join(_WEEKDAYS)})\.?,?\s+)?"
)
_MONTH = r"(?P<month>[^\W\d]{3,10})\.?"
_DATES = (
    r"(?P<a>0000|00?)(?P<mark>[-./年])\s?(?P<b>00?)[-./月]\s?(?P<c>0000|00?)[.日]?",
    rf"(?P<day>00?)(?:st|nd|rd|th)?[-./\s]*{_MONTH}[-/,\s]*(?P<year>0000|00)",
    rf"{_MONTH}[-/\s]+(?P<day>00?)(?:st|nd|rd|th)?[-/,\s]+(?P<year>0000|00)",
    rf"(?P<year>0000)[-/\s]{_MONTH}[-/\s](?P<day>00?)",
)
_COMPACT_DATE = r"(?P<a>0000)(?P<b>00)(?P<c>00)"
_TIME = (
    r"(?P<bare>he\s?)?(?P<hour>00?)(?P<pass>[ab](?=:))?"
    r"(?:[:.h](?P<minute>00)(?:[:.](?P<second>00)(?:[.,](?P<tenth>0)0*)?)?)?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?|uhr|h)?(?P<again>\s?(?:x|\*|dst)|[ab](?![a-z]))?"
)
_COMPACT_TIME = r"(?P<hour>00)(?:(?P<minute>00)(?P<second>00)?)?"
_ABBREVIATION = "|".join(ABBREVIATIONS)
_ZONE = (
    rf"\s*\(?(?:(?:{_ABBREVIATION})?(?P<sign>[-+−])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?"
    rf"|(?P<zone>{_ABBREVIATION}))\)?(?:\s*(?:\[[\w/]+\]|utc|[a-z]{{2,3}}t))?"
)
_RANGE_END = r"(?P<range>\s*(?:[-–—/~]|to|bis)\s*(?:[a-z]{3,9}\s)?0[-+\w\s:./()]*)?"
_BETWEEN = r"(?:t|[,\s]+(?:at\s|klo?\.?\s|-\s)?|[_:-])"
_PATTERNS = [
    re.compile(f"'?{pattern}", re.IGNORECASE)
    for pattern in (
        *(f"{_WEEKDAY}{date}(?:{_BETWEEN}{_TIME}(?:{_ZONE})?{_RANGE_END})?" for date in _DATES),
        rf"{_COMPACT_DATE}(?:[t\s_-]?{_COMPACT_TIME}(?:{_ZONE})?)?",
        f"{_COMPACT_DATE}{_BETWEEN}{_TIME}(?:{_ZONE})?{_RANGE_END}",
        f"{_TIME}{_RANGE_END}",
        f"{_TIME}{_ZONE}",
        rf"{_TIME}[,\s]+{_DATES[0]}",
    )
]
_DIGIT_FIELDS = (
    *("a", "b", "c", "year", "day", "hour", "minute", "second", "tenth"),
    *("zone_hour", "zone_minute"),
)
_TO_SHAPE = str.maketrans("123456789", "0" * 9)


@dataclass(frozen=True)
class Spelling:
    """What a shape holds."""

    #: The bytes at which each group of digits lies.
    digits: dict[str, range] = field(default_factory=dict)
    #: The other groups that matched, in lower case.
    marks: dict[str, str] = field(default_factory=dict)
    month: int | None = None

    @property
    def has_date(self) -> bool:
        return "a" in self.digits or self.month is not None

    @property
    def has_time(self) -> bool:
        return "hour" in self.digits


@lru_cache(maxsize=4096)
def spelling_of(shape: str) -> Spelling | None:
    if len(shape) > 100:
        return None
    for pattern in _PATTERNS:
        if match := pattern.fullmatch(shape):
            groups = {name: text.lower() for name, text in match.groupdict().items() if text}
            month = _month(groups["month"]) if "month" in groups else None
            if "month" in groups and month is None:
                continue
            digits = {
                name: range(*(len(shape[:edge].encode()) for edge in match.span(name)))
                for name in _DIGIT_FIELDS
                if name in groups
            }
            marks = {name: text for name, text in groups.items() if name not in digits}
            return Spelling(digits, marks, month)
    return None


def is_time(cell: str) -> bool:
    """Whether the cell is spelled like a date or a time of day."""
    return spelling_of(cell.translate(_TO_SHAPE)) is not None


def has_date(cell: str) -> bool:
    spelling = spelling_of(cell.translate(_TO_SHAPE))
    return spelling is not None and spelling.has_date


def is_month(cell: str) -> bool:
    """Whether the cell is spelled like 2024-07, 07/2024 or July 2024."""
    named = re.fullmatch(rf"{_MONTH}(?:[-/ ]+\d\d(?:\d\d)?)?", cell.lower())
    numbered = re.fullmatch(r"(19|20)\d\d[-/m][01]?\d|[01]?\d[-/.](19|20)\d\d", cell.lower())
    return bool(numbered or (named and _month(named["month"])))


def _month(text: str) -> int | None:
    months = [
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if any(name.startswith(text) for name in names.split())
    ]
    return months[0] if len(months) == 1 else None
