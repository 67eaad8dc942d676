"""The part of a model that a search chooses, and that its solvers take as given."""

from dataclasses import dataclass, field, replace

import numpy as np

from flexid import _core
from flexid.data.series import Series
from flexid.dispatch.baseline import column
from flexid.dispatch.days import PriceDays, planned_price, price_days
from flexid.estimation.baseline_basis import BaselineBasis
from flexid.estimation.spaces.context import Weather
from flexid.model.availability import Availability
from flexid.model.kind import Needs
from flexid.model.mechanisms import Mechanism
from flexid.support.arrays import Floats, Ints
from flexid.support.errors import InputError


@dataclass(frozen=True)
class Structure:
    """All of a model that is chosen rather than fitted."""

    mechanism: Mechanism
    baseline: str
    #: Whether a constant stands for the adjustable loads' level, where the baseline has none.
    offset: bool = False
    terms: tuple[str, ...] = ()
    forecast_column: str | None = None
    #: The most that any component reads, and pairs of an input and the column that holds it.
    needs: Needs = Needs()  # noqa: RUF009
    input_columns: tuple[tuple[str, str], ...] = ()
    availability: Availability = field(default_factory=Availability)
    usual_prices: tuple[float, ...] = ()

    def price(self, series: Series) -> Floats:
        return planned_price(series, self.forecast_column)

    def outdoor(self, series: Series) -> Weather | None:
        if "temperature" not in self.needs.inputs:
            return None
        name = dict(self.input_columns).get("temperature", "temperature")
        lengths = np.diff(series.day_starts).tolist()
        return Weather(*_core.weather_of(column(series, name), self.target(series), lengths))

    def planning_days(self, series: Series, days: Ints) -> PriceDays:
        return price_days(
            series,
            self.mechanism,
            self.needs,
            self.price(series),
            days,
            dict(self.input_columns),
            self.availability,
            self.usual_prices,
        )

    def basis(self, series: Series, steps: Ints, root_weight: Floats) -> BaselineBasis:
        return BaselineBasis(series, steps, root_weight, self.baseline, self.terms, self.offset)

    def settled_basis(self, series: Series, steps: Ints, root_weight: Floats) -> BaselineBasis:
        """Steps that cannot settle a term or the seasons do without them."""
        try:
            return self.basis(series, steps, root_weight)
        except InputError:
            return self.plainer().basis(series, steps, root_weight)

    def plainer(self) -> "Structure":
        """Without the parts of the baseline that a few days may be unable to settle."""
        kind = "weekly" if self.baseline == "seasonal" else self.baseline
        return replace(self, baseline=kind, terms=())

    @property
    def has_free_constant(self) -> bool:
        return self.offset or self.baseline not in ("column", "none")

    def target(self, series: Series) -> Floats:
        if self.baseline == "column" and series.fixed is not None:
            return series.power - series.fixed
        return series.power
