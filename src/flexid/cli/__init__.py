"""The `flexid` command. Its modules import only click until a command runs."""

import atexit
import gc
import os
import sys
from contextlib import suppress
from typing import Any

import click

from flexid import __version__
from flexid.cli.backtest import backtest
from flexid.cli.compare import compare
from flexid.cli.console import spell_out_symbols
from flexid.cli.convert import convert
from flexid.cli.demo import demo
from flexid.cli.design import design
from flexid.cli.diagnose import diagnose
from flexid.cli.export import export
from flexid.cli.fit import fit
from flexid.cli.forecast import forecast
from flexid.cli.guard import guarded, warn_of_repeats
from flexid.cli.portfolio import portfolio
from flexid.cli.predict import predict, score
from flexid.cli.report import report
from flexid.cli.reproduce import reproduce
from flexid.cli.signals import Stopped, stopping_gracefully
from flexid.cli.simulate import simulate
from flexid.support.errors import InputError, SolverError
from flexid.support.wording import command_line

BAD_INPUT, FAILED = 2, 1


class _Commands(click.Group):
    """Guards each command, and turns errors that users can act on into a line and an exit code."""

    def __call__(self, *arguments: Any, **settings: Any) -> Any:
        # On its way out, Python would search all that pandas and scipy have loaded for garbage.
        atexit.register(gc.freeze)
        return super().__call__(*arguments, **settings)

    def main(self, *arguments: Any, **settings: Any) -> Any:
        spell_out_symbols()
        return super().main(*arguments, **settings)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, words = super().resolve_command(ctx, args)
        if command is None or ctx.resilient_parsing:
            return name, command, words
        warn_of_repeats(ctx, command, words)
        return name, guarded(command), words

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with command_line(), stopping_gracefully():
                return super().invoke(ctx)
        except InputError as error:
            message, code = f"Error: {error}", BAD_INPUT
        except click.UsageError as error:
            message, code = f"Error: {error.format_message()}", BAD_INPUT
        except SolverError as error:
            message, code = f"Error: {error}", FAILED
        except MemoryError:
            message, code = "Error: out of memory; use fewer days, components or threads", FAILED
        except BrokenPipeError:
            raise  # Click ends quietly.
        except OSError as error:
            message, code = f"Error: {error}", FAILED
            _drop_unwritten_output()
        except Stopped as stop:
            message, code = "Interrupted.", stop.code
        with suppress(OSError):  # The terminal may be gone.
            click.echo(message, err=True)
        sys.exit(code)


def _drop_unwritten_output() -> None:
    """Python would try a full disk again as it exits, and print that error too."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@click.group(
    cls=_Commands,
    commands=[
        backtest,
        compare,
        convert,
        demo,
        design,
        diagnose,
        export,
        fit,
        forecast,
        portfolio,
        predict,
        report,
        reproduce,
        score,
        simulate,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="flexid")
def main() -> None:
    """Identify a physical model of a price-responsive load from prices and one meter."""
