"""`flexid fit`."""

from pathlib import Path
from typing import Any

import click

from flexid.cli.common import output_option, progress_bar, threads_option
from flexid.cli.fit_options import fit_options
from flexid.cli.guard import Output
from flexid.cli.help import Command
from flexid.cli.model_data import read_for_fit
from flexid.cli.models import keep_model, keep_partial_model, load_model
from flexid.cli.reading import Paths, data_argument, reading_options, report_notes


@click.command(
    cls=Command,
    examples=[
        "history.csv -o model.json",
        "prices.csv --power meter.csv --timezone Europe/Berlin -o model.json",
        "history.csv --storages 1 --fix retention=1 -o battery.json",
    ],
)
@data_argument()
@output_option("The model file to write.", Output(updates="start_from"))
@fit_options
@threads_option
@click.option(
    "--checkpoint",
    type=Output("file"),
    metavar="PATH",
    help="Save here as the fit goes, and resume from it.",
)
@click.option("--start-from", metavar="MODEL", help="Update this model instead of starting afresh.")
@click.option("--exclude", metavar="FILE", help="Leave out the days or periods that FILE lists.")
@reading_options
def fit(
    data: Paths,
    output: str,
    fitting: dict[str, Any],
    threads: int | None,
    checkpoint: str | None,
    start_from: str | None,
    exclude: str | None,
    reading: dict[str, Any],
) -> None:
    """Identify a model from the prices and power in DATA."""
    from flexid.data.exclusion import without_periods
    from flexid.identify import driver

    earlier = load_model(start_from) if start_from else None
    series = read_for_fit(data, reading, fitting, earlier)
    if exclude:
        series = without_periods(series, exclude, reading.get("date_order"))
        report_notes(series.notes[-1:])
    if checkpoint and Path(checkpoint).exists():
        click.echo(f"Found the checkpoint {checkpoint}.", err=True)
    result = None
    try:
        with progress_bar() as progress:
            result = driver.fit(
                series,
                **fitting,
                start_from=earlier,
                threads=threads,
                checkpoint=checkpoint,
                progress=progress,
            )
        keep_model(result.model, output)
    except KeyboardInterrupt as stop:
        if result is not None:
            keep_model(result.model, output)
            click.echo(f"The fit had finished, and its model is in {output}.", err=True)
        elif isinstance(stop, driver.FitInterrupted) and stop.model:
            keep_partial_model(stop.model, output)
        raise
    click.echo(result)
