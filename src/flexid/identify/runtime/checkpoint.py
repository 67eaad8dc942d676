"""The checkpoint file: a line naming the format, a SHA-256 line, then a NumPy archive.

The archive holds plain arrays, one of which is a JSON header. Nothing is pickled.
"""

import hashlib
import io
import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from flexid.data.series import Series
from flexid.identify.options import Options
from flexid.model.components import ADJUSTABLES, DEFERRABLES, KINDS, STORAGES, THERMALS
from flexid.model.file import to_document
from flexid.model.kind import Kind
from flexid.model.spec import ModelSpec
from flexid.support.arrays import Arrays, Floats
from flexid.support.errors import InputError
from flexid.support.files import PathLike, replacing

FORMAT = 3
_MAGIC = b"flexid checkpoint "
_SEED = "seed"


@dataclass(frozen=True)
class Identity:
    """What a checkpoint is of: a digest of the data, and the options as JSON values."""

    data: str
    options: dict[str, Any]
    #: What an option is taken to have been in a checkpoint from before it existed.
    defaults: dict[str, Any]


def identity_of(series: Series, options: Options) -> Identity:
    digest = hashlib.sha256()
    arrays = [series.utc, series.offset, series.price, np.nan_to_num(series.power), series.measured]
    arrays += [series.columns[name] for name in options.columns]
    for array in arrays + ([] if series.fixed is None else [series.fixed]):
        digest.update(array.tobytes())
    settings = options.to_json()
    if options.start_from:
        document = json.dumps(to_document(options.start_from)).encode()
        settings["start_from"] = hashlib.sha256(document).hexdigest()[:12]
    return Identity(digest.hexdigest(), json.loads(json.dumps(settings)), Options().to_json())


def save(path: PathLike, identity: Identity, stages: dict[str, Arrays]) -> None:
    header = json.dumps({"data": identity.data, "options": identity.options}).encode()
    arrays: dict[str, Any] = {
        f"{stage}:{name}": array for stage, state in stages.items() for name, array in state.items()
    }
    archive = io.BytesIO()
    np.savez(archive, header=np.frombuffer(header, dtype=np.uint8), **arrays)
    digest = hashlib.sha256(archive.getbuffer()).hexdigest().encode()
    with replacing(path) as scratch:
        scratch.write_bytes(b"%s%d\n%s\n%s" % (_MAGIC, FORMAT, digest, archive.getvalue()))


def load(path: PathLike, identity: Identity) -> dict[str, Arrays]:
    """The saved stages, or none if there is no file yet. A file that does not fit is refused."""
    if not Path(path).exists():
        return {}
    try:
        version, content = _archive_in(path)
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            arrays = dict(archive)
        _check_identity(json.loads(arrays.pop("header").tobytes()), identity)
    except OSError as error:
        raise InputError(f"cannot read the checkpoint {path}: {error.strerror}") from error
    except InputError as error:
        raise InputError(
            f"cannot resume from {path}: {error}. The file is untouched; give another path, or "
            "delete it to start again"
        ) from None
    stages: dict[str, Arrays] = {}
    for key, array in arrays.items():
        stage, _, name = key.rpartition(":")
        stages.setdefault(stage, {})[name] = array
    return stages if version == FORMAT else _migrated(stages, identity.options["method"])


def _archive_in(path: PathLike) -> tuple[int, bytes]:
    with Path(path).open("rb") as file:
        first = file.readline(64)
        if not first.startswith(_MAGIC):
            raise InputError("it is damaged, or is not a flexid checkpoint")
        version = first.removeprefix(_MAGIC).strip().decode(errors="replace")
        if version not in map(str, range(1, FORMAT + 1)):
            raise InputError(f"its format is {version!r}, and this flexid reads up to {FORMAT}")
        digest, archive = file.readline(80).strip(), file.read()
    if hashlib.sha256(archive).hexdigest().encode() != digest:
        raise InputError("it is damaged (its checksum does not match)")
    return int(version), archive


def _check_identity(header: dict[str, Any], identity: Identity) -> None:
    if header["data"] != identity.data:
        raise InputError("it was made from other data")
    changed = [
        f"{name} was {json.dumps(then)} and is {json.dumps(identity.options.get(name))}"
        for name, then in (identity.defaults | header["options"]).items()
        if then != identity.options.get(name)
    ]
    if changed:
        raise InputError(f"it was made with other options ({'; '.join(changed)})")


def _migrated(stages: dict[str, Arrays], method: str) -> dict[str, Arrays]:
    """The stages of formats 1 and 2 are gone, so their best fleet seeds the search.

    A stage of fleets has `rows{i}` and an entry of `losses` for each, and its RMS `errors` by
    round. FABO's state, which is the optimiser's own, resumes as it is.
    """
    if method == "fabo":
        return {key: state for key, state in stages.items() if key == "FABO"}
    # The trial of the sign fitted a mirror image.
    fleets = [state for key, state in stages.items() if "losses" in state and "sign" not in key]
    if not fleets:
        return {}
    best = min(fleets, key=lambda state: float(state["errors"][-1]))
    return {_SEED: {"rows": best[f"rows{np.argmin(best['losses'])}"]}}


def seed_model(stages: dict[str, Arrays]) -> ModelSpec | None:
    if _SEED not in stages:
        return None
    parts: dict[Kind[Any], list[Any]] = {kind: [] for kind in KINDS}
    for row in stages[_SEED]["rows"]:
        kind, row = _kind_of(row), row.copy()
        if kind is DEFERRABLES and row[kind.fields.index("p_min")] == 0:
            # A search kept these for a load that only charges, to which they mean nothing.
            unused = [kind.fields.index(name) for name in ("e_min", "e_max", "discharge_cost")]
            row[unused] = -np.inf, np.inf, 0
        with suppress(InputError):  # A search could hold a component of no size.
            parts[kind].append(kind.from_row(row[: len(kind.fields)].tolist()))
    return ModelSpec.of_parts(parts)


def _kind_of(row: Floats) -> Kind[Any]:
    """Rows were padded with zeros. Only a deferrable load's eleventh field, its days, is none."""
    if row[10:].any():
        return DEFERRABLES
    if row[6] == 0 and row[0] <= row[1]:
        return ADJUSTABLES
    return THERMALS if row[0] > 0 else STORAGES
