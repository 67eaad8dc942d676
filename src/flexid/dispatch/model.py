"""The model as users hold it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from flexid.data.inputs import is_table
from flexid.data.series import Series
from flexid.dispatch import response
from flexid.dispatch.description import in_words
from flexid.dispatch.reading import as_series, is_bare, is_out_of_order, source_rows, warn
from flexid.dispatch.score import Score, score
from flexid.dispatch.tables import component_tables, describe
from flexid.model import file
from flexid.model.checks import require
from flexid.model.spec import ModelSpec
from flexid.support.arrays import Floats
from flexid.support.display import notebook_html
from flexid.support.errors import InputError
from flexid.support.files import PathLike
from flexid.support.threads import resolve_threads

if TYPE_CHECKING:
    import pandas as pd


class Model(ModelSpec):
    """A baseline and components that each minimise their own cost, ready to predict.

    `flexid.fit` returns one, and you can also build one by hand. A fitted model reads flat arrays
    at the step of its fit, and tables in its time zone. It gives a `PredictionWarning` for data
    that is unlike what it was fitted on.

    The methods that run the model share four arguments. `data` is anything that `flexid.read`
    takes, or the `Series` that it returns. `**reading` is any keyword of `flexid.read`, such as
    `fixed` or `timezone`. `engine` is "auto" or "native" for the C++ engine, or "highs". `threads`
    is a limit on the threads, and is every core by default.

    Attributes:
        storages: The `Storage` components.
        adjustables: The `Adjustable` loads.
        mechanism: How those two kinds plan, which is `Static` or `Dynamic`.
        deferrables: The `Deferrable` loads.
        thermals: The `Thermal` loads.
        baseline: The load that ignores prices.
        forecast_column: The column of prices that the load acts on, if that is not `price`.
        input_columns: The column that holds an input such as "temperature", if it has another name.
        availability: How much of the components is in service, by date and by hour.
        usual_prices: A day of prices, which is the habit of a component that has no earlier days.
        connection: The grid `Connection` behind which its storage plans, or None.
        holidays: The `Holidays` that count as Sundays, or None.
        usual_temperature: The `UsualTemperature` for data that has no temperature, or None.
        power_floor: The least that the meter can show, such as 0 if it never exports, or None.
        power_ceiling: The most. Predictions and intervals are held between the two.
        error_band: The errors on held-out days from which `interval` is made, or None.
        record: How the model was fitted, as JSON values. It is empty for a model made by hand.
        notes: The keys of the model file that flexid does not use. They are saved as they came.
    """

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Return the model in the JSON file at `path`, which may be saved or written by hand."""
        return file.load(cls, path)

    def save(self, path: PathLike) -> None:
        """Write the model to `path` as JSON. The file is written whole or not at all."""
        file.save(self, path)

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Self:
        """Return the model that `document`, the content of a model file, describes."""
        return file.from_document(cls, document)

    def to_dict(self) -> dict[str, Any]:
        """Return the content of the model's file, as `from_dict` takes it."""
        return file.to_document(self)

    def predict(
        self, data: Any, *, engine: str = "auto", threads: int | None = None, **reading: Any
    ) -> Floats:
        """Predict the power at the meter, baseline included, for the prices in `data`.

        Returns:
            An array in the shape of an array of prices, with a value for each step of a `Series`,
            or with one for each priced row of a table, in time order.
        """
        series = as_series(self, data, **reading)
        _check_order(data, series, reading)
        return _shaped_like(data, series, self._power(series, engine, threads))

    def predict_frame(
        self,
        data: "pd.DataFrame | pd.Series[Any]",
        *,
        interval: float | None = None,
        engine: str = "auto",
        threads: int | None = None,
        **reading: Any,
    ) -> "pd.DataFrame":
        """Predict the power for a pandas table, on its own index and in its own order.

        Returns:
            A column `power`, and `lower` and `upper` too if `interval` is a level such as 0.9. A
            row that has no price, or repeats an earlier row's time, gets NaN.
        """
        import pandas as pd

        require(
            isinstance(data, pd.DataFrame | pd.Series),
            f"predict_frame takes a pandas table, not a {type(data).__name__}; use predict",
        )
        series = as_series(self, data, **reading)
        columns = {"power": self._power(series, engine, threads)}
        if interval is not None:
            columns["lower"], columns["upper"] = self._around(columns["power"], series, interval)
        rows = (
            np.arange(len(data)) if is_bare(data) else source_rows(data, series.timezone, reading)
        )
        # A row may last several steps.
        by_row = pd.DataFrame(columns)[series.priced].groupby(rows).mean()
        return by_row.reindex(range(len(data))).set_axis(data.index)

    def interval(
        self,
        data: Any,
        level: float = 0.9,
        *,
        engine: str = "auto",
        threads: int | None = None,
        **reading: Any,
    ) -> tuple[Floats, Floats]:
        """Give bounds around `predict` that held a share `level` of the readings on held-out days.

        Returns:
            The lower and the upper bound, each in the shape that `predict` gives.

        Raises:
            InputError: The model has no `error_band`, as when it was written by hand.
        """
        series = as_series(self, data, **reading)
        _check_order(data, series, reading)
        lower, upper = self._around(self._power(series, engine, threads), series, level)
        return _shaped_like(data, series, lower), _shaped_like(data, series, upper)

    def schedule(
        self, data: Any, *, engine: str = "auto", threads: int | None = None, **reading: Any
    ) -> response.Schedule:
        """Return each component's plan, with a column for each step of `flexid.read(data)`."""
        days = response.planning_days(self, as_series(self, data, **reading))
        return response.schedule(self, days, engine, resolve_threads(threads))

    def score(
        self, data: Any, *, engine: str = "auto", threads: int | None = None, **reading: Any
    ) -> Score:
        """Return the errors of `predict` against the measured power in `data`."""
        series = as_series(self, data, **reading)
        return score(series, self._power(series, engine, threads))

    def _repr_html_(self) -> str:
        found = in_words(self)
        lines: list[str | tuple[str, str]] = [*found.details, ("Model", describe(self))]
        return notebook_html(found.sentence, lines, component_tables(self))

    def _power(self, series: Series, engine: str, threads: int | None) -> Floats:
        return response.model_power(self, series, engine, resolve_threads(threads))

    def _around(self, power: Floats, series: Series, level: float) -> Floats:
        if self.error_band is None:
            raise InputError(
                "this model has no prediction interval: only a fit with enough days to hold some "
                "out calibrates one"
            )
        half_width = self.error_band.half_width(level, series.hour_of_day)
        return response.within_bounds(self, series, power + np.outer([-1, 1], half_width))


def _check_order(data: Any, series: Series, reading: Mapping[str, Any]) -> None:
    if is_out_of_order(data, series.timezone, reading):
        warn(
            "The table's rows are not in time order, and the array returned is, so the two do not "
            "line up. Use Model.predict_frame, which keeps the table's index."
        )


def _shaped_like(data: Any, series: Series, values: Floats) -> Floats:
    if isinstance(data, Series):
        return values
    if isinstance(data, np.ndarray | list | tuple) and not is_table(data):
        return values[series.priced].reshape(np.shape(data))
    return values[series.priced]
