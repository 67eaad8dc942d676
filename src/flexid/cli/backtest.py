"""`flexid backtest`."""

from pathlib import Path
from typing import Any

import click

from flexid.cli.common import Decorator, json_option, print_json, progress_bar, threads_option
from flexid.cli.fit_options import fit_options
from flexid.cli.guard import Output
from flexid.cli.help import Command
from flexid.cli.model_data import read_for_fit
from flexid.cli.reading import Paths, data_argument, reading_options
from flexid.support.errors import InputError

_PICTURE_FORMATS = ("png", "svg", "pdf")


def _days_option(flag: str, text: str) -> Decorator:
    return click.option(flag, type=int, metavar="N", help=text)


@click.command(cls=Command, examples=["history.csv --plot backtest.png"])
@data_argument()
@json_option
@click.option("-o", "--output", metavar="PATH", help="Write every prediction to this CSV file.")
@click.option("--plot", type=Output(), metavar="PATH", help="Write a picture: .png, .svg or .pdf.")
@_days_option("--first-days", "The days of the first fit [default: 28, or fewer in a short file].")
@_days_option("--period-days", "The days that each model predicts [default: 7].")
@_days_option("--refit-days", "Search afresh at least this often [default: 180].")
@_days_option("--recent-days", "In between, update on so many of the latest days [default: 56].")
@click.option(
    "--interval", "level", type=float, metavar="LEVEL", help="The interval's level [default: 0.9]."
)
@click.option("--no-boosting", is_flag=True, help="Leave out gradient boosting, to save time.")
@click.option("--no-day-ahead", is_flag=True, help="Leave out the forecast, to save time.")
@fit_options
@threads_option
@reading_options
def backtest(
    data: Paths,
    as_json: bool,
    output: str | None,
    plot: str | None,
    no_boosting: bool,
    no_day_ahead: bool,
    fitting: dict[str, Any],
    reading: dict[str, Any],
    **walk: Any,
) -> None:
    """Find out whether a model would have predicted the load in DATA."""
    from flexid.analysis.backtest import walk as walking
    from flexid.data.writing import write_table

    picture_format = Path(plot or "").suffix.lower().removeprefix(".") or "png"
    if picture_format not in _PICTURE_FORMATS:
        raise InputError(f"--plot writes .png, .svg or .pdf, and {plot} is none of them")
    series = read_for_fit(data, reading, fitting, None)
    given = {name: value for name, value in walk.items() if value is not None}
    given |= {"boosting": not no_boosting, "day_ahead": not no_day_ahead}
    with progress_bar() as progress:
        result = walking.backtest(series, **given, **fitting, progress=progress)
    if as_json:
        print_json(result.to_dict())
    else:
        click.echo(result)
    if output:
        columns = {"measured": series.power, **result.predicted}
        columns |= {"lower": result.lower, "upper": result.upper}
        if ahead := result.day_ahead:
            further = {**ahead.predicted, "lower": ahead.lower, "upper": ahead.upper}
            columns |= {f"day_ahead_{name}": values for name, values in further.items()}
        write_table(output, series, columns, result.tested)
    if plot:
        from flexid import plots
        from flexid.support.files import replacing

        with replacing(plot) as scratch:
            plots.backtest(result).savefig(scratch, format=picture_format, dpi=150)
