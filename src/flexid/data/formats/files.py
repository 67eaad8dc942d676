"""From paths, folders, archives and open files to the bytes of each file."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from flexid.data.formats import parquet
from flexid.support.errors import InputError
from flexid.support.paths import expanded
from flexid.support.wording import on_command_line

#: For all the files of one source together, once unpacked.
MAX_BYTES = 1 << 30
MAX_FILES = 20_000
MAX_NESTING = 3

_OPENERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
#: What operating systems and open workbooks leave in a folder.
_HIDDEN = re.compile(r"(^|/)(\.[^./]|~\$|__MACOSX/|Thumbs\.db$|desktop\.ini$)")
#: What Spark and Hadoop leave beside the parts of a table.
_MARKERS = re.compile(r"(^|/)_(SUCCESS$|(common_)?metadata$|committed_|started_)")
_NOT_DATA = re.compile(
    r"(^|/)(read.?me|licen[cs]e)[^/]*$|\.(md|pdf|html?|docx?|rtf|png|jpe?g|svg|xsd|xslt?)$", re.I
)


@dataclass
class Files:
    """Reads the files of one source, within the limits."""

    #: The members of folders and archives that were passed over.
    left_out: list[str] = field(default_factory=list)
    _bytes: int = 0
    _count: int = 0

    def read(self, source: Any, name: str) -> Iterator[tuple[bytes, str]]:
        """The content and the name of each file in `source`."""
        with _reporting(name):
            if is_standard_input(source):
                yield from self._unpacked(
                    self._content(io.BytesIO(_standard_input(sys.stdin)), name), name
                )
            elif not isinstance(source, str | os.PathLike):
                yield from self._unpacked(self._content(source, name), name)
            elif (path := Path(expanded(source))).is_dir():
                names = {
                    f"{e.name}{'/' * e.is_dir()}": not e.is_file() or e.stat().st_size
                    for e in path.iterdir()
                }
                self.left_out += sorted(
                    each for each in names if each.endswith("/") and each[0] != "."
                )
                for member in self._members(names, f"the directory {name}"):
                    yield from self.read(path / member, str(Path(name, member)))
            else:
                _check_size(path.stat().st_size, name)
                with path.open("rb") as file:
                    yield from self._unpacked(self._content(file, name), name)

    def _members(self, sizes: dict[str, int], whole: str) -> list[str]:
        names = sorted(
            name for name in sizes if not name.endswith("/") and not _HIDDEN.search(name)
        )
        members = (
            names if len(names) == 1 else [name for name in names if not _NOT_DATA.search(name)]
        )
        members = [name for name in members if sizes[name] and not _MARKERS.search(name)]
        self.left_out += sorted(set(names) - set(members))
        if not members:
            raise InputError(f"{whole} holds no data files")
        self._count += len(members)
        if self._count > MAX_FILES:
            raise InputError(f"{whole} holds more than the limit of {MAX_FILES:,} files")
        return members

    def _content(self, file: Any, name: str) -> bytes:
        content = io.BytesIO()
        while block := file.read(1 << 22):
            content.write(block.encode() if isinstance(block, str) else block)
            _check_size(self._bytes + content.tell(), name)
        return content.getvalue()

    def _unpacked(self, content: bytes, name: str, depth: int = 0) -> Iterator[tuple[bytes, str]]:
        opener = next((each for magic, each in _OPENERS.items() if re.match(magic, content)), None)
        archive = (
            zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK\x03\x04") else None
        )
        size = len(content) if archive is None else sum(m.file_size for m in archive.infolist())
        if parquet.recognise(content):
            size = parquet.unpacked_size(content, name, MAX_BYTES)
        _check_size(self._bytes + size, name)
        if archive is not None and "[Content_Types].xml" in archive.namelist():
            archive = None  # A workbook.
        if (opener or archive) and depth == MAX_NESTING:
            raise InputError(f"{name} is packed more than {MAX_NESTING} levels deep; unpack it")
        if opener:
            with opener(io.BytesIO(content)) as file:
                yield from self._unpacked(self._content(file, name), name, depth + 1)
        elif archive:
            members = self._members({m.filename: m.file_size for m in archive.infolist()}, name)
            for member in members:
                inner = name if len(members) == 1 else f"{name}/{member}"
                with archive.open(member) as file:
                    yield from self._unpacked(self._content(file, inner), inner, depth + 1)
        elif not content or content.isspace():
            raise InputError(f"{name} is empty")
        else:
            self._bytes += size
            yield content, name


def is_standard_input(source: Any) -> bool:
    return isinstance(source, str) and source == "-" and on_command_line()


@lru_cache(maxsize=1)
def _standard_input(stream: Any) -> bytes:
    """Kept, since a command may look at its data twice and a pipe gives it once."""
    if stream is None:
        raise InputError("standard input is closed; give a file")
    return Files()._content(stream.buffer, "standard input")


def _check_size(size: int, name: str) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"with {name}, the data is over the limit of {MAX_BYTES / 2**30:g} GiB unpacked; "
            "cut it to the rows and columns that you need"
        )


@contextmanager
def _reporting(name: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"there is no file {name}") from None
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}") from error
    except (EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"cannot unpack {name}: {error}") from error
