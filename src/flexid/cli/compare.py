"""`flexid compare`."""

from typing import Any

import click

from flexid.cli.common import json_option, load_model_and_data, print_json, threads_option
from flexid.cli.guard import Output
from flexid.cli.help import Command
from flexid.cli.reading import SEVERAL, Paths, data_argument, reading_options, report_notes


@click.command(
    cls=Command,
    examples=[
        "model.json prices.csv --prices tariff.csv --hours 17-19",
        "model.json event.csv --prices no_event.csv --json -o steps.csv",
    ],
)
@click.argument("model")
@data_argument()
@click.option(
    "--prices",
    required=True,
    metavar="FILE",
    **SEVERAL,
    help="The other prices, for all of DATA's times. May be repeated.",
)
@click.option("--other-column", metavar="NAME", help="Their column, where that is not plain.")
@click.option(
    "--hours",
    metavar="FROM-TO",
    help="The window in local time, such as 17-19 [default: the steps whose price differs].",
)
@click.option(
    "--interval",
    type=float,
    default=0.9,
    metavar="LEVEL",
    help="The intervals' level [default: 0.9].",
)
@json_option
@click.option(
    "-o", "--output", type=Output(), metavar="PATH", help="Write the change at each step as CSV."
)
@threads_option
@reading_options
def compare(
    model: str,
    data: Paths,
    prices: Paths,
    other_column: str | None,
    hours: str | None,
    interval: float,
    as_json: bool,
    output: str | None,
    threads: int | None,
    reading: dict[str, Any],
) -> None:
    """Say what other prices would change: power, energy, the rebound and the bill.

    A change is the figure under --prices less that under DATA's prices. If DATA has readings, the
    change is also measured, as the counterfactual under --prices less those readings.
    """
    from flexid.analysis.comparison import comparison_of, with_other_prices
    from flexid.data.writing import write_table
    from flexid.support.threads import resolve_threads

    loaded, series = load_model_and_data(model, data, reading)
    other = with_other_prices(loaded, series, prices, other_column, reading)
    report_notes(f"Other prices: {note}" for note in other.notes)
    result = comparison_of(loaded, series, other, hours, interval, resolve_threads(threads))
    if output:
        write_table(output, series, result._steps, series.priced)
    if as_json:
        print_json(result.to_dict())
    else:
        click.echo(str(result))
