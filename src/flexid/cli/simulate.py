"""`flexid simulate`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from flexid.cli.common import output_option, seed_option, threads_option
from flexid.cli.guard import Output
from flexid.cli.help import Command
from flexid.cli.model_data import read_for_model
from flexid.cli.models import load_model
from flexid.cli.reading import SEVERAL, Paths, reading_options
from flexid.study import CUSTOMER_KINDS
from flexid.support.errors import InputError

if TYPE_CHECKING:
    from flexid.dispatch.model import Model

_COUNT = click.IntRange(min=0)
_SITE_OPTIONS = ("site", "output", "truth", "days", "step_hours", "seed", "threads")
_SHARE: dict[str, Any] = {"type": float, "default": 0.0, "metavar": "SHARE"}


@click.command(
    cls=Command,
    examples=[
        "--storages 1 --adjustables 0 --days 30 --truth model.json -o history.csv",
        "--site solar --truth model.json -o site.csv",
    ],
)
@output_option("The CSV file to write: timestamp,price,power,fixed.")
@click.option("--truth", type=Output(), metavar="PATH", help="Write the true model file too.")
@click.option("--days", type=int, metavar="N", help="[default: 100, or all of --prices]")
@click.option(
    "--prices", metavar="FILE", **SEVERAL, help="Use these prices instead of generated ones."
)
@click.option(
    "--price-kind",
    type=click.Choice(["day-ahead", "real-time", "tariff"]),
    help="The prices to generate [default: day-ahead, or real-time for a dynamic load].",
)
@click.option("--step-hours", type=float, metavar="H", help="Their step [default: 1].")
@click.option("--model", metavar="FILE", help="Run this model instead of the paper's fleet.")
@click.option(
    "--site",
    type=click.Choice(CUSTOMER_KINDS),
    metavar="KIND",
    help=f"Make a customer's site of 112 days instead: {', '.join(CUSTOMER_KINDS)}.",
)
@click.option("--storages", type=_COUNT, metavar="K", help="The fleet's storages [default: 50].")
@click.option("--adjustables", type=_COUNT, metavar="J", help="Its adjustable loads [default: 10].")
@click.option("--deferrables", type=_COUNT, metavar="N", help="Add charging vehicles [default: 0].")
@click.option("--thermals", type=_COUNT, metavar="N", help="Add buildings [default: 0].")
@click.option("--inner-cost", is_flag=True, help="Give the adjustable loads an inner cost.")
@click.option(
    "--mechanism",
    type=click.Choice(["static", "dynamic"]),
    help="One plan a day, or a rolling plan [default: static].",
)
@click.option("--noise", **_SHARE, help="The meter's relative error. The paper's is 0.005.")
@click.option("--fixed-noise", **_SHARE, help="The fixed column's relative error.")
@click.option(
    "--forecast-noise",
    **_SHARE,
    help="The error of the forecast that the load acts on, as a share of the mean price.",
)
@click.option("--write-forecast", is_flag=True, help="Write that forecast as a column.")
@click.option(
    "--planning-error",
    **_SHARE,
    help="The load plans on an unrecorded forecast that is off by this share of a day's spread.",
)
@click.option("--outages", **_SHARE, help="The share of days on which it is out of service.")
@click.option(
    "--growth", type=float, default=1.0, metavar="FACTOR", help="It grows so much, about midway."
)
@seed_option
@threads_option
@reading_options
def simulate(
    output: str,
    truth: str | None,
    prices: Paths | None,
    price_kind: str | None,
    model: str | None,
    site: str | None,
    write_forecast: bool,
    reading: dict[str, Any],
    **options: Any,
) -> None:
    """Simulate the meter of a known load: by default the paper's fleet, without noise."""
    from flexid.study import simulation

    if site:
        return _write_site(site, output, truth, options)
    if prices and price_kind:
        raise InputError("--price-kind generates prices and --prices reads them; give just one")
    if reading and not prices:
        raise InputError(f"{_flag(reading)} describes a file of prices; give it with --prices")

    shaping = ("storages", "adjustables", "deferrables", "thermals", "mechanism")
    fleet = {name: options.pop(name) for name in shaping}
    fleet["inner_cost"] = options.pop("inner_cost") or None
    load = _load(model, fleet, options["seed"])
    if write_forecast and not (options["forecast_noise"] or load.forecast_column):
        raise InputError("--write-forecast needs a forecast; give --forecast-noise, such as 0.05")
    source = read_for_model(load, prices, reading) if prices else price_kind
    result = simulation.simulate(load, source, add_fixed=model is None, **options)

    forecast = write_forecast or load.forecast_column is not None
    result.save(output, forecast=forecast)
    if truth:
        # The model file must run on the table, so it names no column that was withheld.
        (result.model if forecast else replace(result.model, forecast_column=None)).save(truth)
    further = {"deferrable loads": load.deferrables, "thermal loads": load.thermals}
    counts = "".join(f"{name}: {len(parts)}; " for name, parts in further.items() if parts)
    click.echo(
        f"Days: {result.series.days:,}; storages: {len(load.storages)}; "
        f"adjustable loads: {len(load.adjustables)}; {counts}mechanism: {load.mechanism}.",
        err=True,
    )


def _write_site(kind: str, output: str, truth: str | None, options: dict[str, Any]) -> None:
    from flexid.dispatch.description import in_words
    from flexid.study.customers import customer

    context = click.get_current_context()
    for param in context.command.params:
        given = context.get_parameter_source(param.name or "") is ParameterSource.COMMANDLINE
        if given and param.name not in _SITE_OPTIONS:
            raise InputError(f"--site makes its own load and prices; leave out {param.opts[-1]}")
    shape = {name: options[name] for name in ("days", "step_hours") if options[name] is not None}
    result = customer(kind, options["seed"], **shape)
    result.save(output)
    if truth:
        result.model.save(truth)
    click.echo(f"Days: {result.series.days:,}. {in_words(result.model, 'kW').sentence}", err=True)


def _load(path: str | None, fleet: dict[str, Any], seed: int) -> "Model":
    from flexid.model.file import mechanism_from_document
    from flexid.study.fleet import paper_fleet

    given = {name: value for name, value in fleet.items() if value is not None}
    if path and given:
        raise InputError(f"{_flag(given)} shapes the paper's fleet, which --model replaces")
    if path:
        return load_model(path)
    mechanism = mechanism_from_document({"kind": given.pop("mechanism", "static")})
    return paper_fleet(**given, mechanism=mechanism, seed=seed)


def _flag(options: dict[str, Any]) -> str:
    return "--" + next(iter(options)).replace("_", "-")
