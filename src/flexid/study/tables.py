"""Results as tables."""

import csv
import io
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

Cell = str | int | float


@dataclass(frozen=True, kw_only=True)
class Table:
    #: Names the table's files.
    name: str
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    #: How to read the numbers.
    note: str = ""

    def column(self, name: str) -> list[Any]:
        return [row[self.columns.index(name)] for row in self.rows]

    def to_csv(self) -> str:
        """At full precision."""
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([self.columns, *self.rows])
        return text.getvalue()

    def to_markdown(self) -> str:
        """The table alone, padded so that it reads as plain text too."""
        padded = []
        for name in self.columns:
            values = self.column(name)
            cells = [name, *map(shown, values)]
            width = max(3, *map(len, cells))
            is_text = isinstance(values[0], str)
            cells.insert(1, "-" * (width - 1) + ("-" if is_text else ":"))
            padded.append([cell.ljust(width) if is_text else cell.rjust(width) for cell in cells])
        return "\n".join(f"| {' | '.join(line)} |" for line in zip(*padded, strict=True))

    def __str__(self) -> str:
        parts = [f"## {self.title}", self.to_markdown(), textwrap.fill(self.note, 100)]
        return "\n\n".join(filter(None, parts))


def shown(value: Cell) -> str:
    """Three significant digits, and whole numbers in full."""
    if isinstance(value, str):
        return value
    if isinstance(value, int) or abs(value) >= 99.95:
        return f"{value:,.0f}"
    return f"{value:#.3g}" if value else "0"
