"""Choosing the columns of prices, power and fixed load."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from flexid.data.rows import EXPORT, EXTRA, FIXED, POWER, PRICE, role_of_key
from flexid.data.table import vocabulary
from flexid.data.table.cells import Table, folded, stem, words
from flexid.data.table.directions import (
    IMPORT,
    are_counterparts,
    direction,
    is_other_quantity,
    signed_columns,
)
from flexid.data.table.numbers import holds_numbers, is_empty
from flexid.data.table.units import price_unit, stated_unit, unit_in
from flexid.support.errors import InputError
from flexid.support.wording import option

#: The role of a column that is a part of the price.
_COMPONENT = "component"


@dataclass(frozen=True, kw_only=True)
class Wanted:
    """The columns to take from one table, by their keys in `Rows.values`."""

    #: Those that the user named.
    named: Mapping[str, str] = field(default_factory=dict)
    #: The one that the table is there for.
    required: str | None = None
    #: Those to take if a header suggests them, and only if one is called just so.
    likely: tuple[str, ...] = ()
    exact: tuple[str, ...] = ()
    #: Whether another table holds the import that goes with a named export.
    import_elsewhere: bool = False


def choose_columns(table: Table, wanted: Wanted, taken: set[int]) -> dict[str, int]:
    """`taken` holds the columns that tell the time or filter the rows."""
    chosen = {key: table.find(name, _option(key)) for key, name in wanted.named.items()}
    meter = [column for key, column in chosen.items() if role_of_key(key) in (POWER, EXPORT)]
    if len(set(meter)) < len(meter):
        raise InputError(f"{table.name}: {table.names(meter)} name one column twice; give it once")
    roles = [role for role in (wanted.required, *wanted.likely) if role]
    required = {wanted.required}
    if EXPORT in chosen and wanted.import_elsewhere:
        roles = [role for role in roles if role != POWER]
    elif EXPORT in chosen:
        roles, required = list(dict.fromkeys([*roles, POWER])), {*required, POWER}
    for role in (*roles, *wanted.exact):
        if role not in chosen and _has_exact(table, role, {*taken, *_in_roles(chosen)}):
            chosen[role] = table.find(role, _option(role))
    for role in roles:
        if role not in chosen:
            spare = spare_columns(table, {*taken, *chosen.values()})
            found = _by_header(table, role, spare, required=role in required)
            chosen |= {k: i for k, i in found.items() if EXPORT not in chosen or k.startswith(role)}
    if not chosen and not spare_columns(table, taken):
        every = table.names(range(len(table.headers)))
        raise InputError(f"{table.name} has times but no numbers in its columns, {every}")
    if not chosen:
        raise InputError(
            f"{table.name}: no header says price or power; name one of "
            f"{table.names(i for i in range(len(table.headers)) if i not in taken)} "
            f"with {_option(PRICE)} or {_option(POWER)}"
        )
    return {key: chosen[key] for key in (PRICE, POWER, FIXED) if key in chosen} | chosen


def _has_exact(table: Table, role: str, taken: set[int]) -> bool:
    """A column of that very name is taken even if its cells are bad, unless it holds a label."""
    found = [i for i in table.matching(role) if i not in taken]
    if not found or role not in (stem(table.headers[found[0]]), folded(table.headers[found[0]])):
        return False
    if is_empty(table, found[0]):
        return role != FIXED
    return holds_numbers(table, found[0]) or len(table.sample.text(found[0]).unique()) > 1


def unused_exports(table: Table, load: int, used: set[int]) -> list[int]:
    """Those that give the net load if taken from `load`: export from import, or generation from
    consumption."""
    header = table.headers[load]
    if direction(header) != IMPORT or re.search(r"\bnet\b", words(header)):
        return []
    return [
        i
        for i, other in enumerate(table.headers)
        if i not in used
        and direction(other) == -IMPORT
        and are_counterparts(header, other)
        and not is_other_quantity(other)
        if bool(direction(other, loosely=False)) == bool(direction(header, loosely=False))
        if holds_numbers(table, i)
    ]


def spare_columns(table: Table, taken: set[int]) -> list[int]:
    return [i for i in range(len(table.columns)) if i not in taken and holds_numbers(table, i)]


def _in_roles(chosen: dict[str, int]) -> set[int]:
    return {column for key, column in chosen.items() if not key.startswith(EXTRA)}


def _option(key: str) -> str:
    return "a further column" if key.startswith(EXTRA) else option(f"{role_of_key(key)}-column")


def _role_of(header: str) -> str | None:
    text = words(header)
    # "Import tariff 1 (kWh)" is a register, where "Import tariff (p/kWh)" is a price.
    is_metered = unit_in(header).kind or vocabulary.CONSUMPTION.search(text)
    is_register = direction(header) and is_metered and not vocabulary.MONEY.search(text)
    if vocabulary.PRICE.search(vocabulary.TARIFF.sub("", text) if is_register else text):
        return PRICE
    if vocabulary.POWER.search(text) and not vocabulary.NOT_POWER.search(text):
        return POWER
    return FIXED if stem(header) == FIXED else None


def _roles(table: Table, spare: list[int]) -> dict[int, str | None]:
    """By the headers or, for one like "value", by what the labels and titles say."""
    roles = {i: _role_of(table.headers[i]) for i in spare}
    names = {folded(table.headers[i]): i for i in spare}
    if any(vocabulary.PRICE_COMPONENT.search(words(header)) for header in table.headers):
        roles = {
            i: _COMPONENT
            if role == POWER and vocabulary.ENERGY.search(words(table.headers[i]))
            else role
            for i, role in roles.items()
        }
    if {"total", "energy", "tax"} <= set(map(folded, table.headers)) and set(names) <= {
        "total",
        "energy",
        "tax",
    }:  # A retail price and its parts.
        return {i: PRICE if name == "total" else _COMPONENT for name, i in names.items()}
    generic = [i for name, i in names.items() if vocabulary.GENERIC.fullmatch(name)]
    has_price = any(
        _role_of(header) == PRICE and holds_numbers(table, i)
        for i, header in enumerate(table.headers)
    )
    if len(generic) == 1:
        if not has_price and _labelled_as_price(table, generic[0]):
            roles[generic[0]] = PRICE
        elif POWER not in roles.values() and stated_unit(table, generic[0], strict=False).kind:
            roles[generic[0]] = POWER
    return roles


def _labelled_as_price(table: Table, column: int) -> bool:
    if price_unit(table, column) and not stated_unit(table, column, strict=False).kind:
        return True
    labels = (table.sample.text(i).unique().to_pylist() for i in range(len(table.columns)))
    return any(all(vocabulary.PRICE_LABEL.search(words(cell)) for cell in own) for own in labels)


def _by_header(table: Table, role: str, spare: list[int], *, required: bool) -> dict[str, int]:
    roles = _roles(table, spare)
    fitting = [i for i in spare if roles[i] == role]
    unnamed = [i for i in spare if roles[i] is None]
    if role == POWER and (signs := signed_columns(table.headers, fitting, unnamed)):
        keys = {i: POWER if sign > 0 else EXPORT for i, sign in signs.items()}
        firsts = {key: i for i, key in reversed(keys.items())}
        return {key if firsts[key] == i else f"{key}:{i}": i for i, key in keys.items()}
    if not fitting and required:
        fitting = unnamed
    if len(fitting) > 1:
        advice = f"choose one with {_option(role)}"
        if role == POWER:
            advice = f"name the load with {_option(POWER)}, and any export with {_option(EXPORT)}"
        raise InputError(
            f"{table.name} has several columns that may be the {role}: {table.names(fitting)}; "
            f"{advice}"
        )
    if not fitting and required:
        hint = f", or give a price file first and this one as {option('power')}" * (role == PRICE)
        raise InputError(
            f"{table.name} has no {role} column among {table.names(range(len(table.headers)))}; "
            f"name it with {_option(role)}{hint}"
        )
    if fitting and role == POWER and (direction(table.headers[fitting[0]]) or 0) < 0:
        return {EXPORT: fitting[0]}
    return {role: fitting[0]} if fitting else {}
