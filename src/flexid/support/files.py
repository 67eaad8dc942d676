"""Writing files whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from flexid.support.errors import InputError

PathLike = str | os.PathLike[str]

_PROBE_BYTES = 1 << 16


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path, with the same suffix, that replaces `path` if the block succeeds."""
    with _reporting(path):
        if _is_stream(path):
            yield Path(path)
            return
        target = Path(path).resolve()
        with _scratch_beside(target) as scratch:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def check_writable(path: PathLike) -> None:
    """Fail now, before long work, if `path` is a folder, is out of reach or has no room."""
    with _reporting(path):
        if not _is_stream(path):
            with _scratch_beside(Path(path).resolve()) as scratch:
                scratch.write_bytes(bytes(_PROBE_BYTES))


def _is_stream(path: PathLike) -> bool:
    """A device or pipe is written in place: a rename would replace the device itself."""
    return Path(path).is_char_device() or Path(path).is_fifo()


@contextmanager
def _scratch_beside(target: Path) -> Iterator[Path]:
    if target.is_dir():
        raise InputError(f"cannot write {target}: it is a folder")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {target}: there is no folder {target.parent}")
    scratch = target.with_name(f".partial-{uuid.uuid4().hex[:12]}{target.suffix}")
    try:
        yield scratch
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def _reporting(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
