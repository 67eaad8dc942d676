"""The model file: JSON that people can write by hand."""

import difflib
import json
from collections.abc import Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, TypeVar

from flexid.model.baseline import Baseline
from flexid.model.checks import from_fields, require, require_known
from flexid.model.components import Adjustable, Storage
from flexid.model.errorband import ErrorBand
from flexid.model.mechanisms import Dynamic, Mechanism, Static
from flexid.model.spec import ModelSpec
from flexid.support.errors import InputError
from flexid.support.files import PathLike, write_text

FORMAT = 1

Spec = TypeVar("Spec", bound=ModelSpec)

_MAX_BYTES = 64 << 20
_MECHANISMS: dict[str, type[Mechanism]] = {"static": Static, "dynamic": Dynamic}
_KEYS = (
    "format",
    "mechanism",
    "storages",
    "adjustables",
    "baseline",
    "forecast_column",
    "error_band",
    "fit",
)


def to_document(spec: ModelSpec) -> dict[str, Any]:
    document: dict[str, Any] = {
        "format": FORMAT,
        "mechanism": mechanism_to_document(spec.mechanism),
        "storages": [_stated_fields(storage, always=("retention",)) for storage in spec.storages],
        "adjustables": [_stated_fields(load) for load in spec.adjustables],
    }
    optional = {
        "baseline": spec.baseline != Baseline() and asdict(spec.baseline),
        "forecast_column": spec.forecast_column,
        "error_band": spec.error_band and asdict(spec.error_band),
        "fit": dict(spec.record),
    }
    return document | {key: value for key, value in optional.items() if value} | dict(spec.notes)


def from_document(kind: type[Spec], document: object) -> Spec:
    if not isinstance(document, Mapping):
        raise InputError(f"a model is a JSON object, not {type(document).__name__}")
    require("format" in document, f'"format" is missing; a model starts {{"format": {FORMAT}, ...')
    version = document["format"]
    require(
        version == FORMAT and not isinstance(version, bool),
        f"format {version!r} is unknown: this flexid reads format {FORMAT}, and a later format "
        "needs a later flexid",
    )
    notes = {key: value for key, value in document.items() if key not in _KEYS}
    for key in notes:
        # A misspelt key would silently drop part of the model.
        absent = [known for known in _KEYS if known not in document]
        if close := difflib.get_close_matches(str(key).lower(), absent, n=1, cutoff=0.8):
            raise InputError(f"unknown key {key!r}; did you mean {close[0]!r}?")
    band = document.get("error_band")
    return kind(
        _components(Storage, document, "storages"),
        _components(Adjustable, document, "adjustables"),
        mechanism_from_document(document.get("mechanism", {"kind": "static"})),
        baseline=from_fields(Baseline, document.get("baseline", {}), "baseline"),
        forecast_column=document.get("forecast_column"),
        error_band=None if band is None else from_fields(ErrorBand, band, "error_band"),
        record=document.get("fit", {}),
        notes=notes,
    )


def mechanism_to_document(mechanism: Mechanism) -> dict[str, Any]:
    stated = {name: value for name, value in asdict(mechanism).items() if value is not None}
    return {"kind": mechanism.kind, **stated}


def mechanism_from_document(entries: object) -> Mechanism:
    if not isinstance(entries, Mapping) or "kind" not in entries:
        raise InputError(f'mechanism must look like {{"kind": "static"}}, not {entries!r}')
    require_known(entries["kind"], _MECHANISMS, "mechanism")
    settings = {name: value for name, value in entries.items() if name != "kind"}
    return from_fields(_MECHANISMS[entries["kind"]], settings, f"{entries['kind']} mechanism")


def save(spec: ModelSpec, path: PathLike) -> None:
    write_text(path, _layout(to_document(spec)) + "\n")


def load(kind: type[Spec], path: PathLike) -> Spec:
    try:
        with Path(path).open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
        require(len(content) <= _MAX_BYTES, f"a model file has at most {_MAX_BYTES >> 20} MiB")
        return from_document(kind, json.loads(content, object_pairs_hook=_without_repeats))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a JSON model file: {error}") from None


def _components(kind: type[Any], document: Mapping[str, Any], key: str) -> tuple[Any, ...]:
    entries = document.get(key, [])
    require(isinstance(entries, list | tuple), f"{key} must be a list, not {entries!r}")
    return tuple(from_fields(kind, entry, f"{key}[{index}]") for index, entry in enumerate(entries))


def _stated_fields(part: Storage | Adjustable, always: tuple[str, ...] = ()) -> dict[str, float]:
    return {
        field.name: getattr(part, field.name)
        for field in fields(part)
        if field.name in always or getattr(part, field.name) != field.default
    }


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for key, value in pairs:
        require(key not in entries, f"the key {key!r} appears twice in one object")
        entries[key] = value
    return entries


def _layout(value: Any, indent: str = "") -> str:
    """JSON with a line for each component or list of numbers, where json.dumps gives each value."""
    children = list(value.values()) if isinstance(value, dict) else value
    if not isinstance(children, list | tuple) or not any(
        isinstance(child, dict | list | tuple) for child in children
    ):
        return json.dumps(value, ensure_ascii=False)
    inner = indent + "  "
    if isinstance(value, dict):
        opening, closing = "{", "}"
        lines = [f"{_layout(str(key))}: {_layout(child, inner)}" for key, child in value.items()]
    else:
        opening, closing = "[", "]"
        lines = [_layout(child, inner) for child in value]
    return f"{opening}\n{inner}" + f",\n{inner}".join(lines) + f"\n{indent}{closing}"
