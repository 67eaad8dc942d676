"""Splitting a long table by meter."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from flexid.data.align.joining import at_step, join
from flexid.data.options import ReadOptions
from flexid.data.rows import Rows
from flexid.data.sources import Source, wanted_alone, wanted_apart
from flexid.data.table.cells import Table, as_text
from flexid.data.time.placement import stamps_of_whole
from flexid.support.arrays import Ints
from flexid.support.errors import InputError
from flexid.support.wording import option


def meter_readers(
    source: Any, meter_column: str, power: Any, columns: Sequence[str], options: ReadOptions
) -> Iterator[tuple[str, Callable[[], Rows]]]:
    """Each meter's name, in order of appearance, with a function that reads its rows."""
    table = Source.load(source, options)
    if power is None:
        prices, wanted = None, wanted_alone(options, columns, has_power=False)
    else:
        first, table = table, Source.load(power, options, is_power_source=True)
        from_prices, wanted = wanted_apart(first, table, columns)
        prices = first.rows(from_prices)

    def read_meter(name: str, part: Source) -> Rows:
        if not name.strip():
            raise InputError(f"{part.table.place(0)}: {meter_column!r} is empty; name the meter")
        if prices is None:
            return at_step(part.rows(wanted), options)
        return at_step(join(prices, part.rows(wanted)), options, joined=True)

    for name, part in _parts(table, meter_column):
        yield name, partial(read_meter, name, part)


def _parts(source: Source, meter_column: str) -> Iterator[tuple[str, Source]]:
    found: dict[str, list[tuple[Table, Ints]]] = {}
    edges = set()
    for table in source.tables:
        column = table.find(meter_column, option("meter-column"))
        meters = as_text(table.columns[column]).dictionary_encode()
        codes = meters.indices.to_numpy()
        groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        rest = table.blanked([column])
        edges.add(stamps_of_whole(rest, source.layout))
        for name, rows in zip(meters.dictionary.to_pylist(), groups, strict=True):
            found.setdefault(name, []).append((rest, rows))
    layout = source.layout
    if len(edges) == 1:
        layout = replace(layout, usual_stamps=edges.pop())
    for name, parts in found.items():
        yield name, replace(source, tables=[rest.take(rows) for rest, rows in parts], layout=layout)
