"""JSON and JSON Lines, as a table for each list of records.

Records may lie in lists, parallel arrays, pairs, or maps from time to value.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from flexid.data.formats.encoding import first_text
from flexid.data.formats.markup import MAX_DEPTH, document_text, too_deep
from flexid.data.options import Layout
from flexid.data.table import vocabulary
from flexid.data.table.cells import Row, Table, folded, quoted, text_column, words
from flexid.data.table.numbers import is_number
from flexid.data.time.spellings import has_date
from flexid.data.time.zones import find_zone
from flexid.support.errors import InputError

_DOTNET_DATE = re.compile(r'"\\?/Date\((-?\d{1,13})([+-][01]\d[0-5]\d)?\)\\?/"')
#: Records that share no keys would make a table as wide as it is long.
MAX_KEYS = 500
_UNIX_TIME = re.compile(r"1\d{9}(\d{3}){0,3}(\.\d+)?")


@dataclass
class _Found:
    """The records at one place in the document."""

    #: What the objects around them say, such as the unit.
    context: list[Row]
    records: list[dict[str, Any]] = field(default_factory=list)


def recognise(content: bytes) -> bool:
    return bool(re.match(r'\s*(\{\s*["}]|\[\s*[{\[\]])', first_text(content)))


def load(content: bytes, name: str, layout: Layout) -> list[Table]:
    found: dict[str, _Found] = {}
    document = _parsed(
        _DOTNET_DATE.sub(_as_iso, document_text(content, name, layout).decode()), name
    )
    for path, context, records in find_records(document, (), [], {}):
        found.setdefault(".".join(path), _Found(context)).records += records
    tables = {path: _table(each, path, name, len(found) > 1) for path, each in found.items()}
    tables = {path: table for path, table in tables.items() if _is_series(table)}
    if not tables:
        raise InputError(
            f"{name} is JSON, but has no list of records, or arrays of one length, with times and "
            "numbers"
        )
    if layout.sheets:
        chosen = [path for path in tables if folded(path) in map(folded, layout.sheets)]
        if len(chosen) == len(set(layout.sheets)):
            return [tables[path] for path in chosen]
    else:
        sums = [path for path in tables if vocabulary.AGGREGATE.search(words(path))]
        for left_out in ([], sums):
            kept = [table for path, table in tables.items() if path not in left_out]
            if len({frozenset(table.headers) for table in kept}) == 1:
                notes = [f"left out the summaries in {quoted(left_out)}"] * bool(left_out)
                return [kept[0].noting(*notes), *kept[1:]]
    raise InputError(
        f"{name} has these lists that may hold the data: {quoted(list(tables))}; "
        f"choose with {layout.flag('sheet')}"
    )


def _as_iso(date: re.Match[str]) -> str:
    """.NET writes milliseconds in UTC, and may add the local offset."""
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=int(date[1]))
    return f'"{moment.astimezone(find_zone(date[2] or "+00")).isoformat()}"'


def _parsed(text: str, name: str) -> Any:
    """Numbers stay text, to be read like any other cell."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(entries := dict(pairs)) < len(pairs):
            raise InputError(f"{name} has a key twice in one object, so a value would be lost")
        return entries

    decoder = json.JSONDecoder(
        parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=unique
    )
    documents, place, word = [], 0, re.compile(r"\S")
    try:
        while start := word.search(text, place):
            document, place = decoder.raw_decode(text, start.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(f"{name} is damaged JSON ({error}); download it again") from None
    except RecursionError:
        raise too_deep(name) from None
    level = documents
    for _ in range(MAX_DEPTH):
        members = (node.values() if isinstance(node, dict) else node for node in level)
        level = [each for own in members for each in own if isinstance(each, dict | list)]
    if level:
        raise too_deep(name)
    return documents[0] if len(documents) == 1 else documents


def _table(found: _Found, path: str, name: str, one_of_several: bool) -> Table:
    keys = list(dict.fromkeys(key for record in found.records for key in record))
    if len(keys) > MAX_KEYS:
        raise InputError(f"{name} has records with {len(keys):,} keys, and the limit is {MAX_KEYS}")
    columns = [[record.get(key) for record in found.records] for key in keys]
    title = (*found.context, (path.rpartition(".")[2],))
    # Nord Pool names its prices by their area alone, and gives their currency once.
    unit = next((f" [{row[1]}/MWh]" for row in found.context if row[0] == "currency"), "")
    keys = [key + unit if re.fullmatch(r"entryPerArea\.[^.]+", key) else key for key in keys]
    try:
        return Table(
            name=f"{name}, list {path!r}" if one_of_several else name,
            headers=[key.strip() or f"column {i}" for i, key in enumerate(keys, 1)],
            columns=[text_column(["" if c is None else str(c) for c in each]) for each in columns],
            lines=np.arange(1, len(found.records) + 1),
            line_word="record",
            preamble=tuple(found.context),
            title=title,
        )
    except UnicodeError:
        raise InputError(f"{name} has a broken \\u escape in its text; download it again") from None


def _is_series(table: Table) -> bool:
    if len(table) < 2:
        return False
    cells = [cell for i in range(len(table.columns)) for cell in table.sample.text(i).to_pylist()]
    timed = any(map(is_instant, cells)) or any(
        vocabulary.TIME.search(words(h)) for h in table.headers
    )
    return timed and any(map(is_number, cells))


def find_records(
    node: Any, path: tuple[str, ...], context: list[Row], inherited: dict[str, Any]
) -> Iterator[tuple[tuple[str, ...], list[Row], list[dict[str, Any]]]]:
    """`inherited` holds the cells of the records that enclose `node`, such as a day's date."""
    if isinstance(node, dict):
        cells = [(key, value) for key, value in node.items() if isinstance(value, str)]
        context = [*context, *cells[:50]]
        if records := _columns_as_records(node):
            yield path, context, [inherited | record for record in records]
            return
        for key, value in node.items():
            if isinstance(value, dict | list):
                yield from find_records(value, (*path, key), context, inherited)
    elif isinstance(node, list) and node:
        if all(map(_is_array, node)):
            yield path, context, [inherited | record for record in _rows_as_records(node)]
        elif not any(map(_holds_series, node)):
            yield (
                path,
                context,
                [inherited | _flat(each) for each in node if isinstance(each, dict)],
            )
        else:
            for each in node:
                own = inherited | _flat(each) if isinstance(each, dict) else inherited
                yield from find_records(each, path, context, own)


def _is_array(node: Any) -> bool:
    return isinstance(node, list) and not any(isinstance(each, dict | list) for each in node)


def _holds_series(node: Any) -> bool:
    """Whether there is a list inside that is longer than a few flags, or has times of its own."""
    if isinstance(node, dict):
        return any(map(_holds_series, node.values()))
    if not isinstance(node, list) or not node:
        return False
    timed = isinstance(node[0], dict) and any(map(is_instant, node[0].values()))
    return len(node) > 10 or timed or any(map(_holds_series, node))


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    cells: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            cells |= _flat(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            cells[prefix + key] = value
    return cells


def is_instant(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_UNIX_TIME.fullmatch(cell) or has_date(cell))


def _is_time_map(node: Any) -> bool:
    return isinstance(node, dict) and len(node) > 1 and all(map(is_instant, node))


def _columns_as_records(node: dict[str, Any]) -> list[dict[str, Any]]:
    """From maps whose keys are times, from names with rows, or from arrays of one length."""
    if _is_time_map(node) and not any(
        isinstance(each, list) or _holds_series(each) for each in node.values()
    ):
        return [
            {"time": time, **(_flat(each) if isinstance(each, dict) else {"value": each})}
            for time, each in node.items()
        ]
    maps = {
        key: each
        for key, each in node.items()
        if _is_time_map(each) and _is_array([*each.values()])
    }
    if maps and len(maps) <= MAX_KEYS:
        times = dict.fromkeys(time for each in maps.values() for time in each)
        return [{"time": time, **{key: maps[key].get(time) for key in maps}} for time in times]
    arrays = {key: each for key, each in node.items() if _is_array(each) and len(each) > 1}
    names, rows = node.get("columns"), node.get("data", node.get("values"))
    if "columns" in arrays or ("index" in arrays and _is_array(names)):
        rows = rows if isinstance(rows, list) and all(map(_is_array, rows)) else []
        records = [dict(zip(map(str, names or ()), row, strict=False)) for row in rows]
        index = arrays.get("index", ())
        return [{"index": i} | r for i, r in zip(index, records, strict=False)] or records
    size = max((len(each) for each in arrays.values() if is_instant(each[0])), default=0)
    for each in (each for value in node.values() if isinstance(value, list) for each in value):
        if size and isinstance(each, dict) and _is_array(each.get("data")):
            arrays[str(each.get("name"))] = each["data"]
    arrays = {key: each for key, each in arrays.items() if len(each) == size}
    return [dict(zip(arrays, row, strict=True)) for row in zip(*arrays.values(), strict=True)]


def _rows_as_records(rows: list[list[Any]]) -> list[dict[str, Any]]:
    if any(map(is_instant, rows[0])):
        names = [f"column {i}" for i in range(1, max(map(len, rows)) + 1)]
        if is_instant(rows[0][0]):
            names[:2] = ["time", "value"] if len(names) == 2 else ["time", *names[1:2]]
    else:
        names, rows = list(map(str, rows[0])), rows[1:]
    return [dict(zip(names, row, strict=False)) for row in rows]
