"""`flexid design`."""

import math
from datetime import datetime
from typing import TYPE_CHECKING, Any

import click

from flexid.cli.common import output_option, seed_option, threads_option
from flexid.cli.help import Command
from flexid.cli.model_data import read_for_model
from flexid.cli.models import load_model
from flexid.cli.reading import Paths, data_argument, reading_options
from flexid.model.wording import amount

if TYPE_CHECKING:
    from flexid.analysis.design.prices import Design

_MOST_LISTED = 12


@click.command(cls=Command, examples=["model.json history.csv --days 7 -o trial-prices.csv"])
@click.argument("model")
@data_argument(required=False)
@output_option("The CSV file to write: timestamp,price.")
@click.option("--days", type=int, default=7, metavar="N", help="Days, up to 366 [default: 7].")
@click.option("--min-price", type=float, help="The lowest price allowed [default: DATA's].")
@click.option("--max-price", type=float, help="The highest price allowed [default: DATA's].")
@click.option("--step-hours", type=float, help="The table's step [default: DATA's, or 1].")
@click.option(
    "--start",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="DATE",
    help="The first day [default: the day after DATA, or 2025-01-06].",
)
@seed_option
@threads_option
@reading_options
def design(
    model: str,
    data: Paths | None,
    output: str,
    start: datetime | None,
    reading: dict[str, Any],
    **run: Any,
) -> None:
    """Propose the prices that would best pin down what DATA leaves open."""
    from flexid.analysis.design.prices import design
    from flexid.data.reading import read
    from flexid.data.writing import write_table

    loaded = load_model(model)
    series = None if data is None else read_for_model(loaded, data, reading)
    proposal = design(loaded, series, start=start.date().isoformat() if start else None, **run)
    table = read(proposal.prices, start=proposal.start)
    names = filter(None, ["price", loaded.forecast_column])
    write_table(output, table, dict.fromkeys(names, table.price))
    click.echo(_gains(proposal))


def _gains(proposal: "Design") -> str:
    before, after = proposal.before, proposal.after
    if all(math.isclose(after[name], before[name]) for name in before):
        return "No prices would teach anything on these days. Try another --start, or more --days."
    names = sorted(before, key=lambda name: after[name] / before[name])[:_MOST_LISTED]
    width = max(map(len, names))
    lines = [
        f"{name:<{width}}  {amount(before[name], None):>9} → {amount(after[name], None)}"
        for name in names
    ]
    return "\n".join(["Expected standard errors, most improved first:", *lines])
