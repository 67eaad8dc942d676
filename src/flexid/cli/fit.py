"""`flexid fit`."""

from pathlib import Path
from typing import Any

import click

from flexid.cli.common import check_output, output_option, progress_bar, threads_option
from flexid.cli.fit_options import fit_options
from flexid.cli.reading import read_and_report, reading_options


@click.command()
@click.argument("data")
@output_option("The model file to write.")
@fit_options
@threads_option
@click.option("--checkpoint", metavar="PATH", help="Save here as the fit goes, and resume from it.")
@click.option("--start-from", metavar="MODEL", help="Update this model instead of starting afresh.")
@reading_options
def fit(
    data: str,
    output: str,
    fitting: dict[str, Any],
    threads: int | None,
    checkpoint: str | None,
    start_from: str | None,
    reading: dict[str, Any],
) -> None:
    """Identify a model from the prices and power in DATA."""
    from flexid.dispatch.model import Model
    from flexid.identify import driver

    check_output(output, data, reading.get("power"), checkpoint)
    earlier = Model.load(start_from) if start_from else None
    columns = [*filter(None, [fitting["forecast_column"]]), *fitting["baseline_terms"]]
    series = read_and_report(data, reading, columns or (earlier.columns if earlier else ()))
    if checkpoint and Path(checkpoint).exists():
        click.echo(f"Found the checkpoint {checkpoint}.", err=True)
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
    except driver.FitInterrupted as interruption:
        if interruption.model:
            interruption.model.save(output)
            click.echo(f"The best model so far is in {output}.", err=True)
        raise
    result.model.save(output)
    click.echo(result)
