"""The model as users hold it."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from flexid.data.reading import read
from flexid.data.series import Series
from flexid.dispatch import response
from flexid.dispatch.baseline import baseline_power
from flexid.dispatch.score import Score, score
from flexid.model import file
from flexid.model.spec import ModelSpec
from flexid.support.arrays import Floats
from flexid.support.errors import InputError
from flexid.support.files import PathLike
from flexid.support.threads import resolve_threads


class Model(ModelSpec):
    """Storages, adjustable loads and a baseline, with the mechanism by which they plan.

    `data` below is anything that `flexid.read` takes, or the Series that it returns. `engine` is
    "auto" or "native" for the C++ engine, or "highs". `threads` defaults to every core.
    """

    @classmethod
    def load(cls, path: PathLike) -> Self:
        return file.load(cls, path)

    def save(self, path: PathLike) -> None:
        file.save(self, path)

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Self:
        return file.from_document(cls, document)

    def to_dict(self) -> dict[str, Any]:
        return file.to_document(self)

    def predict(self, data: Any, *, engine: str = "auto", threads: int | None = None) -> Floats:
        """Aggregate power, baseline included.

        An array of prices gives an array of its shape, a Series a value for each of its steps, and
        a table a value for each priced row, in time order.
        """
        series = as_series(self, data)
        days = response.planning_days(self, series)
        power = baseline_power(self.baseline, series)
        power += response.flexible_power(self, days, engine, resolve_threads(threads))
        return _shaped_like(data, series, power)

    def interval(
        self, data: Any, level: float = 0.9, *, engine: str = "auto", threads: int | None = None
    ) -> tuple[Floats, Floats]:
        """Bounds around `predict` that held a share `level` of the readings on held-out days."""
        if self.error_band is None:
            raise InputError(
                "this model has no prediction interval: only a fit with enough days to hold some "
                "out calibrates one"
            )
        series = as_series(self, data)
        half_width = self.error_band.half_width(level, series.hour_of_day)
        power = self.predict(series, engine=engine, threads=threads)
        return (
            _shaped_like(data, series, power - half_width),
            _shaped_like(data, series, power + half_width),
        )

    def schedule(
        self, data: Any, *, engine: str = "auto", threads: int | None = None
    ) -> response.Schedule:
        """Each component's part, with a column for each step of `flexid.read(data)`."""
        days = response.planning_days(self, as_series(self, data))
        return response.schedule(self, days, engine, resolve_threads(threads))

    def score(self, data: Any, *, engine: str = "auto", threads: int | None = None) -> Score:
        series = as_series(self, data)
        return score(series, self.predict(series, engine=engine, threads=threads))


def as_series(model: ModelSpec, data: Any) -> Series:
    """Read `data` with the further columns that the model needs."""
    return data if isinstance(data, Series) else read(data, columns=model.columns)


def _shaped_like(data: Any, series: Series, values: Floats) -> Floats:
    if isinstance(data, Series):
        return values
    if isinstance(data, np.ndarray | list | tuple):
        return values[series.priced].reshape(np.shape(data))
    return values[series.priced]
