"""`flexid report`."""

from pathlib import Path
from typing import Any

import click

from flexid.cli.common import (
    load_model_and_data,
    output_option,
    progress_bar,
    seed_option,
    threads_option,
)
from flexid.cli.diagnose import level_option
from flexid.cli.help import Command
from flexid.cli.reading import Paths, data_argument, reading_options


@click.command(cls=Command, examples=["model.json history.csv -o report.html"])
@click.argument("model")
@data_argument()
@output_option("The HTML file to write.")
@click.option("--title", metavar="TEXT", help="The page's heading [default: the meter's file].")
@click.option("--backtest", is_flag=True, help="Add a backtest, which takes as long as a few fits.")
@level_option
@seed_option
@threads_option
@reading_options
def report(
    model: str, data: Paths, output: str, title: str | None, reading: dict[str, Any], **run: Any
) -> None:
    """Write a page on what is behind the meter, and how far to trust it."""
    from flexid.analysis.identifiability.result import described
    from flexid.report.page import write_report

    loaded, series = load_model_and_data(model, data, reading)
    title = title or _meter_name(data, reading)
    with progress_bar() as progress:
        diagnosis = write_report(loaded, series, output, title=title, progress=progress, **run)
    click.echo(described(loaded, diagnosis, series.units.power).sentence)
    click.echo(diagnosis.summary)


def _meter_name(data: Paths, reading: dict[str, Any]) -> str | None:
    """The file that holds the readings, with what was picked from it."""

    def each(given: Paths) -> tuple[str, ...]:
        return (given,) if isinstance(given, str) else given

    first, *others = each(reading.get("power", data))
    where = reading.get("power_where" if "power" in reading else "where", ())
    picked = ", ".join([*where, *each(reading.get("power_column", ()))])
    name = Path(first).name + f" and {len(others)} more" * bool(others)
    return ": ".join(filter(None, [None if first == "-" else name, picked])) or None
