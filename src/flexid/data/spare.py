"""The numeric columns that nobody asked for, one of which may be the outdoor temperature."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from flexid.data.series import Series
from flexid.support.arrays import Floats

_TEMPERATURE = r"temp(?:erat(?:ure?|ura|uur))?|lampotila|teplota|sicaklik|hiti|気温"
_OUTDOOR = (
    r"out(?:doors?|side)?|ext(?:ern(?:al|a)|erior|erieure?|erna)?|amb(?:ient|iente)?|air|weather"
    r"|dry ?bulb|2 ?m|aussen|luft|buiten|ute|ude|ulko|zewnetrzna|venkovni|外"
)
_OUTDOOR_TEMPERATURE = re.compile(
    rf"\b(?:(?:(?:{_OUTDOOR}) ?)+(?:{_TEMPERATURE})|(?:{_TEMPERATURE}|t) ?(?:{_OUTDOOR})"
    r"|t2m|oat|dry ?bulb|気温)\b"
)
#: Words that leave a bare "temperature" as plain as it was.
_NEUTRAL = re.compile(r"\b(?:deg(?:rees?)? ?)?(?:[cfk]|celsius|fahrenheit|kelvin|mean|avg|2m)?\b")
_OF_ANOTHER_THING = re.compile(
    r"in(?:door|side|let|tern|nen)|room|zone|water|supply|return|exhaust|discharge|mixed|flow|coil"
    r"|set|target|soil|dew|wet|feel|apparent|forecast|\b(?:in|min|max|diff|delta)"
)
#: The coldest and hottest weather, in degrees Celsius or Fahrenheit and in kelvin.
_WEATHER_RANGES = ((-70, 135), (200, 335))


def plainest_temperature(names: Iterable[str]) -> str | None:
    """The one name that most plainly means the outdoor temperature, if there is just one."""
    ranks = {name: _plainness(name) for name in names}
    best = [name for name, rank in ranks.items() if rank and rank == max(ranks.values())]
    return best[0] if len(best) == 1 else None


def as_weather(values: Floats) -> Floats:
    """With NaN for what no weather reaches, such as a station's -999."""
    inside = max(((low <= values) & (values <= high) for low, high in _WEATHER_RANGES), key=np.sum)
    return np.where(inside, values, np.nan)


def with_temperature(series: Series) -> tuple[Series, str | None]:
    """The series with its outdoor temperature among `columns`, and that column's name.

    Where it has none that is plain and fit for use, the series is as it was and the name is None.
    """
    name = plainest_temperature([*series.columns, *series._spare])
    if name is None or name in series.columns:
        return series, name
    spare = dict(series._spare)
    values = spare.pop(name)
    if values is None or len(values) != len(series):
        return series, None
    return replace(series, columns={**series.columns, name: values}, _spare=spare), name


def unused_columns(series: Series, used: Iterable[str]) -> list[str]:
    """The source's numeric columns, other than times, prices, power and those in `used`."""
    return [name for name in {**series.columns, **series._spare} if name not in set(used)]


def _plainness(name: str) -> int:
    """2 for a temperature that says it is outdoors, 1 for a bare one, and otherwise 0."""
    text = unicodedata.normalize("NFKD", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).casefold())
    text = " ".join(re.findall(r"[^\W_]+", re.sub("[\u0300-\u036f]", "", text)))
    if _OUTDOOR_TEMPERATURE.search(text):
        return 0 if _OF_ANOTHER_THING.search(text) else 2
    return int(bool(re.fullmatch(_TEMPERATURE, _NEUTRAL.sub("", text).strip())))
