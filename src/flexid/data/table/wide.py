"""Tables with a row for each day and a column for each step."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from flexid.data.options import Layout
from flexid.data.table.cells import Table, as_mask, as_text, folded, stem, text_column
from flexid.data.table.numbers import are_numbers
from flexid.data.table.witnesses import with_day_sums
from flexid.data.time.spellings import is_time
from flexid.data.time.stamps import parse_stamps
from flexid.data.time.times import coarser_days

FEWEST_STEPS = 23
_UNIT = re.compile(r"[ _]*[(\[]?(?<![a-z/])((?:[$€£]|[a-z]{1,3})/[km]wh|[kmg]?wh?)[)\]]?$", re.I)
_AGAIN = r"\s?(?:x|\*|dst|b)"
_LABEL = re.compile(rf"(?:[^\W\d]+[ _.]*){{0,2}}(\d{{1,3}}(?:a|{_AGAIN})?|\d\d?[:\s-].*)", re.I)
_QUARTER = re.compile(r"H(\d\d?) ?Q([1-4])", re.I)


def step_labels(headers: Sequence[str]) -> dict[int, str]:
    """The step that each column stands for, or nothing if the table is not of this shape."""
    if len(headers) < FEWEST_STEPS:
        return {}
    headers = [_QUARTER.sub(lambda q: str(4 * int(q[1]) + int(q[2]) - 4), h) for h in headers]
    headers = [header.removesuffix(".0") for header in headers]
    labels = {
        column: match[1]
        for column, header in enumerate(headers)
        if (match := _LABEL.fullmatch(_UNIT.sub("", header))) and not header.startswith("column ")
        if match[1].isdigit() or is_time(match[1])
    }
    enough = len(labels) >= FEWEST_STEPS and len(set(labels.values())) >= len(labels) - 4
    return labels if enough else {}


def unpivoted(table: Table, named: list[str], layout: Layout) -> Table:
    """A row for each step, with its number in a column `value`. Other tables stay as they are.

    Where the rows are different quantities, each that is `named` gets a column instead.
    """
    if not (labels := step_labels(table.headers)):
        return table
    others = [column for column in range(len(table.columns)) if column not in labels]
    dates = [parse_stamps(table.sample.columns[column]) for column in others]
    dates = [stamps for stamps in dates if stamps.has_date.all()]
    if not dates or any(np.ptp(stamps.seconds) for stamps in dates):
        return table
    table = with_day_sums(table, list(labels), layout)
    row, step = np.divmod(np.arange(len(table) * len(labels)), len(labels))
    values = pa.concat_arrays([as_text(table.columns[column]) for column in labels])
    values = values.take(step * len(table) + row)
    # The column of the repeated hour has nothing to say on other days.
    again = np.array([bool(re.search(rf"\d{_AGAIN}$", text, re.I)) for text in labels.values()])
    kept = ~again[step] | as_mask(pc.match_substring_regex(values, "[1-9]"))
    # A day of longer steps fills only the first columns.
    filled = are_numbers(pc.utf8_trim_whitespace(values)).reshape(len(table), -1)
    counts = len(labels) - filled[:, ::-1].argmax(axis=1)
    texts = list(labels.values())
    if (coarser := coarser_days(counts)).any():
        kept &= ~coarser[row] | (step < counts[row])
        texts = texts if texts[0].isdigit() else [str(n + 1) for n in range(len(labels))]
    kind = "time" if not any(map(str.isdigit, texts)) else "period" if len(texts) > 25 else "hour"
    first, *_, last = (table.headers[column] for column in labels)
    unit = _UNIT.search(first)
    days = replace(table, columns=[table.columns[column] for column in others]).take(row)
    long = replace(
        days,
        headers=[
            *(table.headers[i] for i in others),
            kind,
            f"value [{unit[1]}]" if unit else "value",
        ],
        columns=[*days.columns, text_column(texts).take(step), values],
    ).noting(f"each row is a day, and the columns {first!r} to {last!r} make one, 'value'")
    return _by_quantity(long.take(np.flatnonzero(kept)), named)


def _by_quantity(table: Table, named: list[str]) -> Table:
    wanted = {folded(name) for name in named if not table.matching(name)}
    for column in range(len(table.columns) - 2) if wanted else ():
        cells = table.text(column)
        own = [c for c in cells.unique().to_pylist() if wanted & {folded(c), stem(c)}]
        if own:
            columns = [pc.if_else(pc.equal(cells, label), table.columns[-1], "") for label in own]
            rest = table.blanked([column])
            headers, columns = [*rest.headers[:-1], *own], [*rest.columns[:-1], *columns]
            table = replace(rest, headers=headers, columns=columns)
            return table.without(~as_mask(pc.is_in(cells, text_column(own))), "of other quantities")
    return table
