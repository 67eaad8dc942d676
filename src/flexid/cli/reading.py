"""The reader's options, shared by every command that takes data."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import click

from flexid.cli.help import Grouped

#: What a command gets for its data.
Paths = str | tuple[str, ...]


def _one_of(*choices: str) -> dict[str, Any]:
    return {"type": click.Choice(choices)}


def one_or_several(context: click.Context, parameter: click.Parameter, values: Any) -> Any:
    """A callback that gives one value as itself, and several as a tuple."""
    return values if len(values) > 1 else values[0] if values else None


def data_argument(name: str = "data", *, required: bool = True) -> Callable[..., Any]:
    """One file, folder or archive, or several."""
    return click.argument(name, nargs=-1, required=required, callback=one_or_several)


#: Settings for an option that may be repeated.
SEVERAL: dict[str, Any] = {"multiple": True, "callback": one_or_several}
_NAME = {"metavar": "NAME"}
_NAMES = {**_NAME, **SEVERAL}
_ZONE = {"metavar": "ZONE"}

_GENERAL: dict[str, tuple[dict[str, Any], str]] = {
    "power": (
        {"metavar": "FILE", **SEVERAL},
        "A separate meter file or folder, joined to the prices on time. May be repeated.",
    ),
    "price-column": (_NAME, "The column of prices."),
    "power-column": (_NAMES, "The column of metered power or energy. Several are added."),
    "export-column": (_NAMES, "A column of export, which is subtracted. May be repeated."),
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
    "resample-hours": (
        {"metavar": "H", "type": click.FloatRange(0, 12, min_open=True)},
        "Take means over steps of H hours, weighted by time, as for a log of changes.",
    ),
    "stamp-timezone": (_ZONE, "The zone that stamps are written in, if not the local one."),
    "power-timezone": (_ZONE, "As --stamp-timezone."),
}

#: Each of these has a twin for the --power file.
_PER_FILE: dict[str, tuple[dict[str, Any], str]] = {
    "where": (
        {"metavar": "COLUMN=VALUE", "multiple": True},
        "Keep only these rows, such as one node's. Several values for one column mean either.",
    ),
    "time-column": (
        {**_NAME, "multiple": True},
        "The column of timestamps. Repeat it for a date and an hour column.",
    ),
    "stamps": (_one_of("start", "end"), "Whether a timestamp starts or ends its interval."),
    "date-order": (_one_of("dmy", "mdy", "ymd"), "The order of day, month and year in dates."),
    "decimal": (_one_of(".", ","), "The decimal mark."),
    "encoding": (_NAME, "The text encoding, such as cp1252."),
    "sheet": (_NAMES, "A sheet of a workbook, or a list in JSON. May be repeated."),
}


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the reader's options. `command` gets those given as `reading`, keywords for `read`."""
    flags = dict(_GENERAL)
    for flag, (settings, text) in _PER_FILE.items():
        flags[flag] = (settings, text)
        flags[f"power-{flag}"] = (settings, f"As --{flag}.")

    @functools.wraps(command)
    def gathered(*arguments: Any, **keywords: Any) -> Any:
        names = [flag.replace("-", "_") for flag in flags]
        reading = {name: value for name in names if (value := keywords.pop(name))}
        return command(*arguments, reading=reading, **keywords)

    for flag, (settings, text) in reversed(flags.items()):
        heading = "Reading the --power file" if text.startswith("As --") else "Reading the data"
        click.option(f"--{flag}", cls=Grouped, heading=heading, help=text, **settings)(gathered)
    return gathered


def report_notes(notes: Iterable[str]) -> None:
    for note in notes:
        click.echo(note, err=True)
