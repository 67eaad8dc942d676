"""The reader's options, shared by every command that takes data."""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from flexid.data.series import Series


def _one_of(*choices: str) -> dict[str, Any]:
    return {"type": click.Choice(choices)}


_NAME = {"metavar": "NAME"}
_ZONE = {"metavar": "ZONE"}

_GENERAL: dict[str, tuple[dict[str, Any], str]] = {
    "power": ({"metavar": "FILE"}, "A separate meter file, joined to the prices on time."),
    "price-column": (_NAME, "The column of prices."),
    "power-column": (_NAME, "The column of metered power or energy."),
    "fixed-column": (_NAME, "The column of the known fixed load."),
    "timezone": (_ZONE, "The local time zone, such as Europe/Berlin."),
    "power-unit": (
        _one_of("power", "energy", "cumulative"),
        "The meter gives power (kW), energy per step (kWh) or a running total. "
        "By default the header tells.",
    ),
    "flip-sign": ({"is_flag": True}, "The meter counts generation as positive."),
    "duplicates": (
        _one_of("first", "last", "mean", "sum"),
        "What to take from rows that share a time and disagree.",
    ),
    "stamp-timezone": (_ZONE, "The zone that stamps are written in, if not the local one."),
    "power-timezone": (_ZONE, "The same for the --power file."),
}

#: Each of these has a twin for the --power file.
_PER_FILE: dict[str, tuple[dict[str, Any], str]] = {
    "where": (
        {"metavar": "COLUMN=VALUE", "multiple": True},
        "Keep only these rows, such as one node's. May be repeated.",
    ),
    "time-column": (
        {**_NAME, "multiple": True},
        "The column of timestamps. Repeat it for a date and an hour column.",
    ),
    "stamps": (_one_of("start", "end"), "Whether a timestamp starts or ends its interval."),
    "date-order": (_one_of("dmy", "mdy", "ymd"), "The order of day, month and year in dates."),
    "decimal": (_one_of(".", ","), "The decimal mark."),
    "encoding": (_NAME, "The text encoding, such as cp1252."),
    "sheet": (_NAME, "The sheet of an Excel workbook."),
}


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the reader's options. `command` gets those given as `reading`, keywords for `read`."""
    flags = dict(_GENERAL)
    for flag, (settings, text) in _PER_FILE.items():
        flags[flag] = (settings, text)
        flags[f"power-{flag}"] = (settings, "The same for the --power file.")

    @functools.wraps(command)
    def gathered(*arguments: Any, **keywords: Any) -> Any:
        names = [flag.replace("-", "_") for flag in flags]
        reading = {name: value for name in names if (value := keywords.pop(name))}
        return command(*arguments, reading=reading, **keywords)

    for flag, (settings, text) in reversed(flags.items()):
        click.option(f"--{flag}", help=text, **settings)(gathered)
    return gathered


def read_and_report(path: Any, reading: dict[str, Any], columns: Sequence[str] = ()) -> "Series":
    from flexid.data.reading import read

    series = read(path, columns=columns, **reading)
    report_notes(series.notes)
    return series


def report_notes(notes: Iterable[str]) -> None:
    for note in notes:
        click.echo(note, err=True)
