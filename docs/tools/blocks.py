"""Finds the code blocks of a page and runs them in this process, in the working folder.

`sh` blocks hold flexid commands, and a page's `python` blocks share their variables. Commands that
are not to be run, such as installing, go in `shell` blocks. An `output` block shows what the Python
block or the command before it printed, and a `notes` block what that command wrote to stderr.
"""

import contextlib
import io
import re
import shlex
from pathlib import Path
from typing import Any, NamedTuple

from click.testing import CliRunner

from flexid.cli import main

ROOT = Path(__file__).resolve().parents[2]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
RUNNABLE = ("sh", "python")


class Printed(NamedTuple):
    output: str = ""
    notes: str = ""


def blocks(page: Path) -> list[tuple[str, str]]:
    """The language and the text of each block."""
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def run(language: str, code: str, variables: dict[str, Any]) -> Printed:
    """Return what a block, or its last command, prints. Raise if it fails."""
    if language == "sh":
        return [_run_command(line) for line in code.replace("\\\n", "").splitlines()][-1]
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(code, variables)
    return Printed(printed.getvalue())


def _run_command(line: str) -> Printed:
    program, *words = shlex.split(line, comments=True)
    if program == "mkdir":
        Path(*words).mkdir()
        return Printed()
    if program != "flexid":
        raise ValueError(f"an sh block holds flexid and mkdir commands only, not: {line}")
    done = CliRunner().invoke(main, words, prog_name=program, catch_exceptions=False)
    if done.exit_code:
        raise RuntimeError(f"{line} ended with code {done.exit_code}:\n{done.output}")
    return Printed(done.stdout, done.stderr)
