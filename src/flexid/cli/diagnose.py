"""`flexid diagnose`."""

import textwrap
from typing import Any

import click

from flexid.cli.common import (
    json_option,
    load_model_and_data,
    print_json,
    progress_bar,
    seed_option,
    threads_option,
)
from flexid.cli.help import Command
from flexid.cli.reading import Paths, data_argument, reading_options

level_option = click.option(
    "--level",
    type=float,
    default=0.9,
    metavar="LEVEL",
    help="The confidence level of the intervals [default: 0.9].",
)


@click.command(cls=Command, examples=["model.json history.csv"])
@click.argument("model")
@data_argument()
@json_option
@level_option
@seed_option
@threads_option
@reading_options
def diagnose(model: str, data: Paths, as_json: bool, reading: dict[str, Any], **run: Any) -> None:
    """Say which of a model's parameters DATA pins down."""
    from flexid.analysis.identifiability.diagnosis import diagnose
    from flexid.analysis.identifiability.result import described

    loaded, series = load_model_and_data(model, data, reading)
    with progress_bar() as progress:
        diagnosis = diagnose(loaded, series, progress=progress, **run)
    if as_json:
        print_json(diagnosis.to_dict())
    else:
        click.echo(textwrap.fill(described(loaded, diagnosis, series.units.power).sentence, 100))
        click.echo(diagnosis)
