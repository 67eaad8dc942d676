"""JSON and JSON Lines, as a table for each list of records."""

import json
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from flexid.data.formats.encoding import first_text
from flexid.data.formats.json_shapes import MAX_KEYS, find_records, is_instant
from flexid.data.formats.markup import MAX_DEPTH, document_text, too_deep
from flexid.data.options import Layout
from flexid.data.table import vocabulary
from flexid.data.table.cells import Row, Table, folded, quoted, text_column, words
from flexid.data.table.numbers import is_number
from flexid.data.time.zones import find_zone
from flexid.support.errors import InputError

_DOTNET_DATE = re.compile(r'"\\?/Date\((-?\d{1,13})([+-][01]\d[0-5]\d)?\)\\?/"')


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
