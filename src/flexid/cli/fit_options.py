"""The flags that say what to fit, made from the declarations in `identify.options`."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import click

from flexid.cli.help import Grouped
from flexid.identify.options import Declaration, declarations
from flexid.model.components import KINDS
from flexid.model.mechanisms import Dynamic, Mechanism, Static
from flexid.support.errors import InputError

#: With --mechanism and --end, these spell out the one option `mechanism`.
_HOURS = {
    "window_hours": "A rolling plan's length [default: 4].",
    "horizon_hours": "How far it sees prices [default: 24].",
    "commit_hours": "How much of it is applied [default: a step].",
}

#: Any other option is listed among the components'.
_HEADINGS = {
    **dict.fromkeys(
        ("mechanism", "forecast_column", "planning", "availability"), "How the load is run"
    ),
    **dict.fromkeys(("baseline", "baseline_terms", "holidays"), "The load that ignores prices"),
    **dict.fromkeys(
        ("solar_column", "export_price_column", "import_limit", "export_limit"),
        "The grid connection",
    ),
    **dict.fromkeys(("robust", "method", "evaluations", "engine", "seed"), "The search"),
}


def fit_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags. `command` gets them as `fitting`, keywords for `flexid.fit`."""
    # Only `flexid fit` takes a model to start from.
    declared = {name: each for name, each in declarations().items() if name != "start_from"}
    counts = [kind.key for kind in KINDS]

    @functools.wraps(command)
    def gathered(*arguments: Any, **given: Any) -> Any:
        fitting = {name: given.pop(name) for name in declared}
        fitting |= {name: _count(fitting[name]) for name in counts}
        fitting["fix"] = _assignments("--fix", fitting["fix"], float, "retention=1")
        fitting["bound"] = _assignments("--bound", fitting["bound"], _range, "e_max=0:500")
        hours = {name: given.pop(name) for name in _HOURS}
        fitting["mechanism"] = _mechanism(fitting["mechanism"], given.pop("end"), hours)
        return command(*arguments, fitting=fitting, **given)

    for option in reversed([flag for item in declared.items() for flag in _flags(*item)]):
        option(gathered)
    return gathered


def _flags(name: str, declaration: Declaration) -> Iterator[Callable[..., Any]]:
    default = declaration.default
    option = functools.partial(
        click.option, cls=Grouped, heading=_HEADINGS.get(name, "The components")
    )
    details: dict[str, Any] = {"help": declaration.help, "metavar": declaration.metavar}
    if isinstance(default, bool):
        details["is_flag"] = True
    elif isinstance(default, tuple) or name in ("fix", "bound"):
        details["multiple"] = True
    else:
        choices = ("auto", "static", "dynamic") if name == "mechanism" else declaration.choices
        details |= {"default": default, "type": click.Choice(choices) if choices else None}
    yield option(f"--{declaration.flag or name.replace('_', '-')}", name, **details)
    if name == "mechanism":
        ends = click.Choice(["cyclic", "free"])
        yield option("--end", type=ends, help="How a static day ends.")
        for each, text in _HOURS.items():
            yield option(f"--{each.replace('_', '-')}", type=float, metavar="H", help=text)


def _count(text: str | None) -> int | str | None:
    """Anything but a number goes on as it is, for `fit` to accept or name in its error."""
    return int(text) if text and text.removeprefix("-").isdecimal() else text


def _range(text: str) -> tuple[float, float]:
    low, high = text.split(":")
    return float(low or "-inf"), float(high or "inf")


def _assignments(
    flag: str, texts: Sequence[str], parse: Callable[[str], Any], example: str
) -> dict[str, Any]:
    values = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if name in values:
            raise InputError(f"{flag} names {name} twice")
        try:
            values[name] = parse(value)
        except ValueError:
            raise InputError(f"{flag} {text!r} should look like {flag} {example}") from None
    return values


def _mechanism(kind: str | None, end: Any, hours: dict[str, Any]) -> Mechanism | None:
    hours = {name: value for name, value in hours.items() if value is not None}
    static, dynamic = kind == "static" or end, kind == "dynamic" or hours
    if static and dynamic:
        raise InputError(
            "--end belongs to the static mechanism, and --window-hours, --horizon-hours and "
            "--commit-hours to the dynamic one; give the options of just one"
        )
    return Static(end or "cyclic") if static else Dynamic(**hours) if dynamic else None
