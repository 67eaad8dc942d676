"""`flexid portfolio`."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from flexid.cli.common import output_option
from flexid.cli.fit_options import fit_options
from flexid.cli.guard import Output
from flexid.cli.help import Command
from flexid.cli.reading import Paths, data_argument, reading_options
from flexid.support.threads import MOST_THREADS

if TYPE_CHECKING:
    from flexid.portfolio.outcome import MeterOutcome


@click.command(cls=Command, examples=["meters/ -o models/"])
@data_argument("source")
@output_option("The folder for the models and summary.csv.", Output("folder"))
@click.option("--meter-column", metavar="NAME", help="A long table's meters [default: meter].")
@click.option(
    "--workers",
    "--threads",
    type=click.IntRange(1, MOST_THREADS),
    metavar="N",
    help="Local processes, of one thread each [default: one a core].",
)
@click.option("--scheduler", metavar="ADDRESS", help="Fit on this Dask cluster instead.")
@click.option(
    "--hours", metavar="FROM-TO", help="Rank the meters by what they can offer then, as in 17-19."
)
@click.option(
    "--level",
    type=float,
    default=0.9,
    metavar="LEVEL",
    help="How sure a firm reduction is [default: 0.9].",
)
@fit_options
@reading_options
def portfolio(
    source: Paths, output: str, fitting: dict[str, Any], reading: dict[str, Any], **run: Any
) -> None:
    """Fit many meters, to a model each and a summary.

    SOURCE is a folder with a file for each meter, or a long table with a meter column, in one file
    or several. If the meters share their prices, SOURCE is the price file and --power is that
    folder or table.

    A rerun skips the finished meters. The exit code is 1 if any meter failed.
    """
    from flexid.portfolio.offers import totals_in_words
    from flexid.portfolio.run import fit_portfolio
    from flexid.portfolio.store import SUMMARY, TOTAL

    with _showing_warnings():
        outcomes = fit_portfolio(source, output, progress=_show, **run, **fitting, **reading)
    failed = sum(outcome.status == "failed" for outcome in outcomes)
    reused = sum(outcome.reused for outcome in outcomes)
    click.echo(
        f"{len(outcomes) - failed - reused} fitted, {reused} already finished, {failed} failed. "
        f"The summary is {click.format_filename(Path(output, SUMMARY))}."
    )
    if run["hours"] is not None:
        for sentence in totals_in_words(Path(output, TOTAL)):
            click.echo(sentence)
    if failed:
        sys.exit(1)


def _show(outcome: "MeterOutcome", done: int, total: int) -> None:
    if outcome.status == "failed":
        text = f"failed: {outcome.reason}"
    else:
        text = "already finished" if outcome.reused else f"RMSE {outcome.rmse:.3g}"
    click.echo(f"[{done}/{total}] {outcome.meter!r}: {text}", err=True)


@contextmanager
def _showing_warnings() -> Iterator[None]:
    logger, handler = logging.getLogger("flexid.portfolio"), logging.StreamHandler()
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
