"""`flexid forecast`."""

from typing import Any

import click

from flexid.cli.common import engine_option, load_model_and_data, output_option, threads_option
from flexid.cli.help import Command
from flexid.cli.reading import Paths, data_argument, reading_options, report_notes


@click.command(
    cls=Command,
    examples=[
        "model.json recent.csv -o forecast.csv",
        "model.json prices.csv --power meter.csv --interval 0.8 -o -",
    ],
)
@click.argument("model")
@data_argument()
@output_option("The CSV file to write: timestamp,power,lower,upper,physical,correction.")
@click.option(
    "--interval",
    type=float,
    default=0.9,
    metavar="LEVEL",
    help="The share of readings between lower and upper [default: 0.9].",
)
@engine_option
@threads_option
@reading_options
def forecast(
    model: str,
    data: Paths,
    output: str,
    interval: float,
    engine: str,
    threads: int | None,
    reading: dict[str, Any],
) -> None:
    """Forecast the priced steps after DATA's last reading, corrected by the recent ones."""
    import numpy as np

    from flexid.analysis.forecast.rolling import after_last_reading, in_words
    from flexid.data.writing import write_table
    from flexid.dispatch.conditions import Conditions
    from flexid.support.threads import resolve_threads

    loaded, series = load_model_and_data(model, data, reading)
    outlook, notes = after_last_reading(loaded, series, interval, engine, resolve_threads(threads))
    write_table(output, series, outlook.columns(), ~np.isnan(outlook.power))
    unit = Conditions.of_model(loaded).power_unit or series.units.power
    report_notes([*(f"Warning: {note}" for note in notes), in_words(outlook, series, unit)])
