"""`flexid export`."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from flexid.cli.guard import Output
from flexid.cli.help import Command
from flexid.cli.model_data import read_for_model
from flexid.cli.models import load_model
from flexid.cli.reading import SEVERAL, reading_options, report_notes
from flexid.model.wording import energy_unit
from flexid.support.errors import InputError
from flexid.support.files import replacing, write_text
from flexid.support.paths import is_stream

if TYPE_CHECKING:
    import pandas as pd

    from flexid.data.series import Series
    from flexid.dispatch.model import Model
    from flexid.dispatch.region import Region
    from flexid.support.arrays import Floats

#: Options that mean something only beside another.
_NEEDS = {
    "--response": "--prices",
    "--day": "--prices",
    "--steps": "--output",
    "--condensed": "--output",
    "--bid": "--hours",
    "--level": "--hours",
}


@click.command(
    cls=Command,
    examples=[
        "model.json -o region.mps --envelope envelope.csv",
        "model.json --hours 17-19 --prices recent.csv --bid bid.csv",
    ],
)
@click.argument("model")
@click.option(
    "-o", "--output", type=Output(), metavar="PATH", help="The region's file: .mps, .lp or .npz."
)
@click.option("--prices", metavar="DATA", **SEVERAL, help="Take the day, and its steps, from DATA.")
@click.option("--day", type=click.IntRange(min=0), metavar="N", help="Which day, counted from 0.")
@click.option("--steps", type=click.IntRange(min=1), metavar="N", help="[default: a day's]")
@click.option("--step-hours", type=click.FloatRange(1 / 3600, 24), metavar="H", help="[default: 1]")
@click.option("--condensed", is_flag=True, default=None, help="Leave out the energy variables.")
@click.option(
    "--envelope",
    type=Output(),
    metavar="CSV",
    help="Write the power that can be held, by duration.",
)
@click.option(
    "--response", type=Output(), metavar="CSV", help="Write the response to one hour's price."
)
@click.option(
    "--hour",
    type=int,
    metavar="H",
    help="That hour [default: the dearest], and the one at which the envelope starts [default: 0].",
)
@click.option(
    "--hours", metavar="FROM-TO", help="Print the reduction on offer in a window, such as 17-19."
)
@click.option(
    "--level", type=float, metavar="LEVEL", help="How sure its firm part is [default: 0.9]."
)
@click.option("--bid", type=Output(), metavar="CSV", help="Write that window's bid curve.")
@reading_options
def export(model: str, reading: dict[str, Any], **given: Any) -> None:
    """Write a model's feasible region, flexibility envelope, price response or bid."""
    from flexid.analysis.bidding import bid
    from flexid.analysis.flexibility import envelope, price_response
    from flexid.dispatch.conditions import Conditions
    from flexid.dispatch.region import feasible_region, region_inputs
    from flexid.model.checks import finite_number

    _check_together(given, reading)
    suffix = given["output"] and _format_of(given["output"])
    loaded, day = load_model(model), given["day"] or 0
    if given["prices"]:
        series = read_for_model(loaded, given["prices"], reading)
        prices, step_hours = _prices_of_day(loaded, series, day), series.step_hours
        steps, inputs = len(prices), region_inputs(loaded, series, day)
    else:
        series, inputs = None, {}
        _check_needs_no_data(loaded, region=bool(given["output"]))
        prices, step_hours = None, finite_number("--step-hours", given["step_hours"] or 1.0)
        steps = given["steps"] or round(24 / step_hours)

    if given["output"]:
        condensed = bool(given["condensed"])
        region = feasible_region(
            loaded,
            steps=steps,
            step_hours=step_hours,
            prices=prices,
            condensed=condensed,
            inputs=inputs,
        )
        _write_region(given["output"], suffix, region)
    if given["envelope"]:
        limits = envelope(loaded, step_hours=step_hours, prices=series, day=day, hour=given["hour"])
        write_text(given["envelope"], _as_csv(limits.to_frame()))
        click.echo(f"The envelope is the change that can be held {limits.basis}.", err=True)
    if given["response"]:
        curve = price_response(loaded, series, day=day, hour=given["hour"])
        write_text(given["response"], _as_csv(curve.to_frame()))
        click.echo(f"The curve is for hour {curve.hour}, whose price is {curve.base_price:g}.")
    if given["hours"] is not None:
        level = 0.9 if given["level"] is None else given["level"]
        premiums = None if given["bid"] else ()
        offered = bid(
            loaded, given["hours"], level, prices=series, day=given["day"], premiums=premiums
        )
        if given["bid"]:
            write_text(given["bid"], _as_csv(offered.to_frame()))
        click.echo(str(offered))
        report_notes(offered.notes)
    if unit := Conditions.of_model(loaded).power_unit:
        click.echo(f"Power is in {unit}, and energy in {energy_unit(unit)}.", err=True)


def _check_together(given: Mapping[str, Any], reading: Mapping[str, Any]) -> None:
    def flag(name: str) -> str:
        return f"--{name.replace('_', '-')}"

    flags = {flag(name) for name, value in {**given, **reading}.items() if value is not None}
    if not flags & {"--output", "--envelope", "--response", "--hours", "--bid"}:
        raise InputError("there is nothing to write; give -o, --envelope, --response or --hours")
    for option, needed in (_NEEDS | dict.fromkeys(map(flag, reading), "--prices")).items():
        if option in flags and needed not in flags:
            raise InputError(f"{option} needs {needed} too")
    if "--hour" in flags and not flags & {"--response", "--envelope"}:
        raise InputError("--hour needs --response or --envelope too")
    if "--hour" in flags and not 0 <= given["hour"] < 24:
        raise InputError(f"--hour must lie from 0 to 23, not {given['hour']}")
    if "--prices" in flags and flags & {"--steps", "--step-hours"}:
        raise InputError("--prices has its own steps; leave out --steps and --step-hours")


def _check_needs_no_data(model: "Model", *, region: bool) -> None:
    needed = [] if model.usual_temperature and not region else [*model.needs.column_inputs]
    if region:
        needed += ["weekday"] * ("weekday" in model.needs.inputs)
        needed += ["site's other load"] * bool(model.connection)
    if needed:
        raise InputError(f"the model reads the {needed[0]}; give a day that has it with --prices")


def _format_of(path: str) -> str:
    """A stream's name tells nothing, so it gets MPS, which every solver reads."""
    if Path(path).suffix in (".mps", ".lp", ".npz"):
        return Path(path).suffix
    if is_stream(path):
        return ".mps"
    raise InputError(f"cannot write {path}: its name must end in .mps, .lp or .npz")


def _prices_of_day(model: "Model", series: "Series", day: int) -> "Floats":
    if day >= series.days:
        raise InputError(f"there is no --day {day}: the prices have days 0 to {series.days - 1}")
    planned = series.columns[model.forecast_column] if model.forecast_column else series.price
    return planned[series.day_of_step == day]


def _write_region(path: str, suffix: str, region: "Region") -> None:
    import numpy as np

    if suffix != Path(path).suffix:
        with replacing(path) as scratch:
            region.write(named := scratch.with_suffix(suffix))
            named.replace(scratch)
        return
    if suffix != ".npz":
        region.write(path)
        return
    # `matrix` takes the keys that scipy.sparse.load_npz looks for.
    arrays: dict[str, Any] = {"format": "csc", "_is_array": True, **vars(region)}
    for name, prefix in (("matrix", ""), ("power", "power_")):
        matrix = arrays.pop(name)
        parts = ("data", "indices", "indptr", "shape")
        arrays |= {prefix + part: getattr(matrix, part) for part in parts}
    with replacing(path) as scratch:
        np.savez_compressed(scratch, **arrays)


def _as_csv(frame: "pd.DataFrame") -> str:
    # Adding zero turns -0.0 into 0.0, and twelve digits drop a solver's rounding errors.
    return (frame + 0).to_csv(float_format="%.12g", lineterminator="\n")
