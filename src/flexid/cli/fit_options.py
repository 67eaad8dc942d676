"""The flags that say what to fit."""

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

from flexid.cli.common import engine_option, seed_option
from flexid.support.errors import InputError

if TYPE_CHECKING:
    from flexid.model.mechanisms import Mechanism

_BASELINES = ["auto", "column", "none", "constant", "profile", "weekly", "seasonal"]
_HOURS: dict[str, Any] = {"type": float, "metavar": "H"}

_OPTIONS = (
    click.option("--storages", default="auto", metavar="K|auto", help="How many storages."),
    click.option(
        "--adjustables", default="auto", metavar="J|auto", help="How many adjustable loads."
    ),
    click.option("--inner-cost", is_flag=True, help="Give adjustable loads an inner cost."),
    click.option("--losses", is_flag=True, help="Fit efficiency and discharge costs."),
    click.option(
        "--fix", multiple=True, metavar="NAME=VALUE", help="Fix a parameter: retention=1."
    ),
    click.option(
        "--bound", multiple=True, metavar="NAME=LOW:HIGH", help="Bound a parameter: e_max=0:500."
    ),
    click.option(
        "--mechanism",
        type=click.Choice(["auto", "static", "dynamic"]),
        help="One plan a day, or a rolling plan [default: chosen on held-out days].",
    ),
    click.option("--end", type=click.Choice(["cyclic", "free"]), help="How a static day ends."),
    click.option("--window-hours", **_HOURS, help="A rolling plan's length [default: 4]."),
    click.option("--horizon-hours", **_HOURS, help="How far it sees prices [default: 24]."),
    click.option("--commit-hours", **_HOURS, help="How much of it is applied [default: a step]."),
    click.option(
        "--baseline",
        type=click.Choice(_BASELINES),
        default="auto",
        help="The load that ignores prices. column is the data's fixed column.",
    ),
    click.option(
        "--baseline-term",
        "baseline_terms",
        multiple=True,
        metavar="COLUMN",
        help="A column, such as a temperature, that enters the baseline linearly. May be repeated.",
    ),
    click.option(
        "--forecast-column", metavar="COLUMN", help="The prices that the load planned on."
    ),
    click.option("--robust", is_flag=True, help="Discount meter spikes."),
    click.option(
        "--method",
        type=click.Choice(["auto", "fabo"]),
        default="auto",
        help="fabo is the paper's plain algorithm.",
    ),
    click.option(
        "--evaluations",
        type=int,
        default=300,
        metavar="N",
        help="FABO's budget. auto scales its stages in proportion [default: 300].",
    ),
    engine_option,
    seed_option,
)
_PASSED_ON = (
    "inner_cost",
    "losses",
    "baseline",
    "baseline_terms",
    "forecast_column",
    "robust",
    "method",
    "evaluations",
    "engine",
    "seed",
)


def fit_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags. `command` gets them as `fitting`, keywords for `flexid.fit`."""

    @functools.wraps(command)
    def gathered(*arguments: Any, **given: Any) -> Any:
        fitting = {name: given.pop(name) for name in _PASSED_ON}
        fitting |= {name: _count(given.pop(name)) for name in ("storages", "adjustables")}
        fitting["fix"] = _assignments("--fix", given.pop("fix"), float, "retention=1")
        fitting["bound"] = _assignments("--bound", given.pop("bound"), _range, "e_max=0:500")
        hours = {
            name: given.pop(name) for name in ("window_hours", "horizon_hours", "commit_hours")
        }
        fitting["mechanism"] = _mechanism(given.pop("mechanism"), given.pop("end"), hours)
        return command(*arguments, fitting=fitting, **given)

    for option in reversed(_OPTIONS):
        option(gathered)
    return gathered


def _count(text: str) -> int | str:
    """Anything but a number goes on as it is, for `fit` to accept or name in its error."""
    return int(text) if text.removeprefix("-").isdecimal() else text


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


def _mechanism(kind: str | None, end: Any, hours: dict[str, Any]) -> "Mechanism | None":
    from flexid.model.mechanisms import Dynamic, Static

    hours = {name: value for name, value in hours.items() if value is not None}
    static, dynamic = kind == "static" or end, kind == "dynamic" or hours
    if static and dynamic:
        raise InputError(
            "--end belongs to the static mechanism, and --window-hours, --horizon-hours and "
            "--commit-hours to the dynamic one; give the options of just one"
        )
    return Static(end or "cyclic") if static else Dynamic(**hours) if dynamic else None
