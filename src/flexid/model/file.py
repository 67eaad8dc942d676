"""The model file: JSON that people can write by hand.

A model is written in the earliest format that can hold it, so that earlier releases open all that
they can, and refuse the rest. A release that adds a kind or a key takes the next format number.
"""

import difflib
import json
from collections.abc import Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, TypeVar

from flexid.model.availability import Availability
from flexid.model.baseline import Baseline
from flexid.model.checks import from_fields, require, require_known
from flexid.model.components import KINDS
from flexid.model.kind import Kind
from flexid.model.mechanisms import Dynamic, Mechanism, Static
from flexid.model.planning import TRUE_PRICES, planning_of
from flexid.model.spec import OPTIONAL_PARTS, ModelSpec
from flexid.support.errors import InputError
from flexid.support.files import PathLike, write_text

Spec = TypeVar("Spec", bound=ModelSpec)

_MAX_BYTES = 64 << 20
_MECHANISMS: dict[str, type[Mechanism]] = {"static": Static, "dynamic": Dynamic}
_BOUNDS = ("power_floor", "power_ceiling")
#: Each key but those of the kinds, with the first format that has it.
_KEYS = {
    **dict.fromkeys(("format", "mechanism", "baseline", "forecast_column", "error_band", "fit"), 1),
    **dict.fromkeys(("input_columns", "availability", "usual_prices"), 2),
    **dict.fromkeys(("connection", "holidays", "usual_temperature", *_BOUNDS), 3),
}


def keys_by_format() -> dict[str, int]:
    return _KEYS | {kind.key: kind.format for kind in KINDS}


def latest_format() -> int:
    return max(keys_by_format().values())


def to_document(spec: ModelSpec) -> dict[str, Any]:
    document: dict[str, Any] = {"mechanism": mechanism_to_document(spec.mechanism)}
    for kind in KINDS:
        if spec.parts(kind) or kind.format == 1:
            document[kind.key] = [_stated_fields(kind, part) for part in spec.parts(kind)]
    optional = {
        "baseline": spec.baseline != Baseline() and _baseline_fields(spec.baseline),
        "forecast_column": spec.forecast_column,
        "input_columns": dict(spec.input_columns),
        "availability": {key: value for key, value in asdict(spec.availability).items() if value},
        "usual_prices": spec.usual_prices,
    }
    document |= {key: value for key, value in optional.items() if value}
    document |= _given({key: getattr(spec, key) for key in _BOUNDS})
    parts = _given({key: getattr(spec, key) for key in OPTIONAL_PARTS})
    document |= {key: _given(asdict(part)) for key, part in parts.items()}
    document |= {"fit": dict(spec.record)} if spec.record else {}
    since = keys_by_format()
    version = max(_format_of_fields(spec), *(since[key] for key in document))
    for key in spec.notes:
        require(
            not 1 < since.get(key, 0) <= version, f"rename the note {key!r}: it is a model's key"
        )
    return {"format": version} | document | dict(spec.notes)


def from_document(cls: type[Spec], document: object) -> Spec:
    if not isinstance(document, Mapping):
        raise InputError(f"a model is a JSON object, not {type(document).__name__}")
    require("format" in document, '"format" is missing; a model starts {"format": 1, ...')
    version, latest = document["format"], latest_format()
    if isinstance(version, str) and version.strip().isdecimal():
        raise InputError(f'"format" must be a number; write "format": {version.strip()}, unquoted')
    require(
        version in range(1, latest + 1) and not isinstance(version, bool),
        f"format {version!r} is unknown: this flexid reads format {latest}"
        f"{' and earlier' * (latest > 1)}, and a later format needs a later flexid",
    )
    # To an earlier format, a later key is a user's own.
    keys = [key for key, since in keys_by_format().items() if since <= version]
    notes = {key: value for key, value in document.items() if key not in keys}
    for key in notes:
        # A misspelt key would silently drop part of the model.
        absent = [known for known in keys if known not in document]
        if close := difflib.get_close_matches(str(key).lower(), absent, n=1, cutoff=0.8):
            raise InputError(f"unknown key {key!r}; did you mean {close[0]!r}?")
    entries = {key: value for key, value in document.items() if key in keys}
    parts = _given({key: entries.get(key) for key in OPTIONAL_PARTS})
    return cls.of_parts(
        {kind: _components(kind, entries.get(kind.key, [])) for kind in KINDS},
        mechanism=mechanism_from_document(entries.get("mechanism", {"kind": "static"})),
        baseline=from_fields(Baseline, entries.get("baseline", {}), "baseline"),
        forecast_column=entries.get("forecast_column"),
        input_columns=entries.get("input_columns", {}),
        availability=from_fields(Availability, entries.get("availability", {}), "availability"),
        usual_prices=entries.get("usual_prices", ()),
        **{key: entries.get(key) for key in _BOUNDS},
        **{key: from_fields(OPTIONAL_PARTS[key], part, key) for key, part in parts.items()},
        record=entries.get("fit", {}),
        notes=notes,
    )


def mechanism_to_document(mechanism: Mechanism) -> dict[str, Any]:
    return {"kind": mechanism.kind, **_given(asdict(mechanism))}


def mechanism_from_document(entries: object) -> Mechanism:
    if not isinstance(entries, Mapping) or "kind" not in entries:
        raise InputError(f'mechanism must look like {{"kind": "static"}}, not {entries!r}')
    require_known(entries["kind"], _MECHANISMS, "mechanism")
    settings = {name: value for name, value in entries.items() if name != "kind"}
    return from_fields(_MECHANISMS[entries["kind"]], settings, f"{entries['kind']} mechanism")


def save(spec: ModelSpec, path: PathLike) -> None:
    write_text(path, _layout(to_document(spec)) + "\n")


def load(cls: type[Spec], path: PathLike) -> Spec:
    try:
        with Path(path).open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
        require(len(content) <= _MAX_BYTES, f"a model file has at most {_MAX_BYTES >> 20} MiB")
        return from_document(cls, json.loads(content, object_pairs_hook=_without_repeats))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: the text is not UTF-8, and may be in a legacy code page such "
            "as Windows-1252; open the file in an editor and save it as UTF-8"
        ) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a JSON model file: {error}") from None


def _components(kind: Kind[Any], entries: Any) -> list[Any]:
    require(isinstance(entries, list | tuple), f"{kind.key} must be a list, not {entries!r}")
    return [
        from_fields(kind.component, entry, f"{kind.key}[{index}]")
        for index, entry in enumerate(entries)
    ]


def _stated_fields(kind: Kind[Any], part: Any) -> dict[str, Any]:
    stated = {
        field.name: getattr(part, field.name)
        for field in fields(part)
        if field.name in kind.always_stated or getattr(part, field.name) != field.default
    }
    return stated | ({"planning": planning_of(part).stated()} if "planning" in stated else {})


def _given(entries: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in entries.items() if value is not None}


def _baseline_fields(baseline: Baseline) -> dict[str, Any]:
    return {name: value for name, value in asdict(baseline).items() if value or name != "drift"}


def _format_of_fields(spec: ModelSpec) -> int:
    """Each format added fields to the keys of earlier ones too."""
    if any(load.probability < 1 for load in spec.deferrables):
        return 3
    return 2 if spec.baseline.drift or set(spec.needs.plannings) - {TRUE_PRICES} else 1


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
