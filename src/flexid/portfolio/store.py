"""The output folder, which remembers what each of its models was made from."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from flexid import __version__
from flexid.data.series import Series
from flexid.data.spare import with_temperature
from flexid.dispatch.model import Model
from flexid.identify.options import Options
from flexid.support.errors import InputError
from flexid.support.files import PathLike, check_writable, save_or_rescue, write_text
from flexid.support.paths import check_not_input

SUMMARY, TOTAL = "summary.csv", "total.csv"


def fingerprint(series: Series, options: Options) -> bytes:
    """A digest of all that decides a fit's result."""
    arrays = {
        "utc": series.utc,
        "offset": series.offset,
        "price": series.price,
        "priced": series.priced,
        "power": np.nan_to_num(series.power, nan=np.inf),
        "fixed": series.fixed,
        **{
            f"column {name}": values for name, values in with_temperature(series)[0].columns.items()
        },
    }
    data = {
        name: hashlib.sha256(values.tobytes()).hexdigest()
        for name, values in arrays.items()
        if values is not None
    }
    document = json.dumps([__version__, options.to_json(), data], sort_keys=True)
    return hashlib.sha256(document.encode()).digest()


class Store:
    """Model files are just what `flexid fit` writes, so each has a receipt in a folder apart.

    A receipt is one digest of the fingerprint and the file. It is written last, and a change to
    the data, the options, the file or the receipt itself voids it.
    """

    def __init__(self, folder: PathLike) -> None:
        self._folder = Path(folder)
        self._receipts = self._folder / ".receipts"
        self.summary, self.total = self._folder / SUMMARY, self._folder / TOTAL
        try:
            self._receipts.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {folder}: {error.strerror}") from error
        check_writable(self.summary)

    def check_files(self, files: Iterable[str]) -> None:
        for file in files:
            check_not_input(self._folder / file)

    def finished(self, file: str, fingerprint: bytes) -> Model | None:
        try:
            is_valid = self._receipt(file).read_bytes() == self._digest(file, fingerprint).encode()
        except OSError:
            return None
        return Model.load(self._folder / file) if is_valid else None

    def save(self, file: str, fingerprint: bytes, model: Model) -> None:
        save_or_rescue(model.save, self._folder / file)
        write_text(self._receipt(file), self._digest(file, fingerprint))

    def _receipt(self, file: str) -> Path:
        return (self._receipts / file).with_suffix(".sum")

    def _digest(self, file: str, fingerprint: bytes) -> str:
        return hashlib.sha256(fingerprint + (self._folder / file).read_bytes()).hexdigest()
