"""Options and output that several commands share."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from flexid.cli.guard import Output
from flexid.cli.model_data import read_for_model
from flexid.cli.models import load_model
from flexid.cli.reading import Paths
from flexid.model.wording import amount
from flexid.support.threads import MOST_THREADS

if TYPE_CHECKING:
    from flexid.data.series import Series
    from flexid.dispatch.model import Model
    from flexid.identify.runtime.runner import Progress

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

#: Checkpoints and `Progress` keep the stages' own names, and a user is shown these.
_STAGES = {
    "choosing: mechanism": "finding how the load plans",
    "choosing: window": "finding how far ahead the load plans",
    "comparing plans": "comparing ways to plan",
    "scoring draws": "finding how good its forecast is",
    "growing": "adding components",
    "profiling": "finding each number's interval",
    "testing the errors": "looking for patterns in the errors",
    "checking the estimate": "looking for other good fits",
}

engine_option = click.option(
    "--engine",
    type=click.Choice(["auto", "highs", "native"]),
    default="auto",
    help="The solver. auto is the native engine, and HiGHS checks a fit's result.",
)
threads_option = click.option(
    "--threads",
    type=click.IntRange(1, MOST_THREADS),
    metavar="N",
    help="At most N threads [default: all].",
)
seed_option = click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=0,
    metavar="S",
    help="The random seed [default: 0].",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def output_option(text: str, role: Output | None = None) -> Decorator:
    return click.option(
        "-o", "--output", required=True, type=role or Output(), metavar="PATH", help=text
    )


def load_model_and_data(
    model: str, data: Paths, reading: dict[str, Any]
) -> tuple["Model", "Series"]:
    loaded = load_model(model)
    return loaded, read_for_model(loaded, data, reading)


def print_json(document: Any) -> None:
    """NaN and infinity, which JSON lacks, become null."""
    plain = json.loads(json.dumps(document), parse_constant=lambda _: None)
    click.echo(json.dumps(plain, indent=2))


def stage_in_words(stage: str) -> str:
    """One that a candidate runs has that candidate's name before it."""
    candidate, _, own = ("", "", stage) if stage in _STAGES else stage.rpartition(": ")
    words = _STAGES.get(own, own)
    return f"trying {candidate}, {words}" if candidate else words


@contextmanager
def progress_bar() -> Iterator[Callable[["Progress"], None]]:
    """One bar on a terminal's stderr. Elsewhere, a line as each stage first ends."""
    from tqdm import tqdm

    ended = set()

    with tqdm(
        disable=None, leave=False, bar_format="{l_bar}{bar}| {n}/{total}{postfix}", total=1
    ) as bar:

        def show(progress: "Progress") -> None:
            stage, error = stage_in_words(progress.stage), amount(progress.rmse, None, 3)
            if not bar.disable:
                bar.total, bar.n = progress.total, progress.done
                bar.set_description(stage, refresh=False)
                bar.set_postfix_str(f"RMSE {error}")
            elif progress.done == progress.total and progress.stage not in ended:
                ended.add(progress.stage)
                click.echo(f"{stage}: 100%, RMSE {error}", err=True)

        yield show
