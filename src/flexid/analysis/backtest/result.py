"""What a backtest returns, and how it prints."""

import math
import textwrap
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from flexid.data.series import Series
from flexid.model.wording import amount
from flexid.support.arrays import Bools, Floats
from flexid.support.display import notebook_html, text_table

#: The predictors, by their keys in a result.
TITLES = {
    "flexid": "flexid",
    "profile": "daily profile",
    "yesterday": "yesterday",
    "like_days": "ten like days",
    "boosting": "boosting",
}
_KEY = "Errors are NRMSE: the RMS error over the range of the readings. * marks a fresh fit."
_DAY_AHEAD = "The forecast a day ahead, with the readings up to each midnight:"
#: Errors within this share of each other are called level.
_LEVEL = 0.02


@dataclass(frozen=True, kw_only=True)
class Period:
    """The errors over a run of days, each of which was predicted before it was seen.

    Attributes:
        first: The first day, as an ISO date, or as "day 29" where the data has no dates.
        last: The last day.
        days: The number of days tested.
        refitted: Whether the period's model came from a fresh search rather than an update.
        rmse: The RMS error, by predictor.
        nrmse: That error over the range of all tested readings, so that periods compare.
        coverage: The share of readings within the model's interval, or NaN if it had none.
    """

    first: str
    last: str
    days: int
    refitted: bool
    rmse: Mapping[str, float]
    nrmse: Mapping[str, float]
    coverage: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Backtest:
    """What `flexid.backtest` found. Print it for a table.

    Attributes:
        periods: The errors of each period, in order.
        overall: The errors of all periods together.
        level: The share of readings that the interval is meant to hold.
        series: The data.
        predicted: By predictor, a value for each step of `series`. Untested days have NaN.
        lower: The lower bound of the model's interval at each step.
        upper: Its upper bound.
        day_ahead: The same for `flexid.forecast`, made at each midnight with the period's model,
            beside predictors that see the same readings. None if it was left out.
    """

    periods: tuple[Period, ...]
    overall: Period
    level: float
    series: Series
    predicted: Mapping[str, Floats]
    lower: Floats
    upper: Floats
    day_ahead: "Backtest | None" = None

    @property
    def tested(self) -> Bools:
        """Which steps of `series` were predicted."""
        return ~np.isnan(self.predicted["flexid"])

    @property
    def summary(self) -> str:
        """The outcome in a few sentences."""
        overall, errors = self.overall, dict(self.overall.rmse)
        own, unit = errors.pop("flexid"), self.series.units.power
        best = min(errors, key=errors.__getitem__)
        peer = f"the best of the others ({TITLES[best]})"
        if abs(own - errors[best]) <= _LEVEL * errors[best]:
            standing = f"level with {peer}"
        elif own < errors[best]:
            standing = f"{1 - own / errors[best]:.0%} less than {peer}"
        else:
            standing = f"more than the {amount(errors[best], unit, 3)} of {peer}"
        wins = sum(period.rmse["flexid"] < period.rmse[best] for period in self.periods)
        text = (
            f"On {overall.days:,} unseen days, flexid missed a reading by {amount(own, unit, 3)} "
            f"(RMS), which is {standing}. It was the closer of the two in {wins} of "
            f"{len(self.periods)} periods."
        )
        if math.isnan(overall.coverage):
            return text
        return f"{text} Its {self.level:.0%} interval held {overall.coverage:.0%} of the readings."

    def to_dict(self) -> dict[str, Any]:
        """Return the summary and the errors, as `flexid backtest --json` prints them."""
        return {
            "summary": self.summary,
            "level": self.level,
            "power_unit": self.series.units.power,
            "overall": asdict(self.overall),
            "periods": [asdict(period) for period in self.periods],
        } | ({"day_ahead": self.day_ahead.to_dict()} if self.day_ahead else {})

    def rows(self) -> list[list[str]]:
        """Return the table as text: a heading, each period, and all of them together."""
        head = ["from", "days", *(TITLES[name] for name in self.overall.nrmse), "in interval"]
        named = [(each.first + "*" * each.refitted, each) for each in self.periods]
        return [head] + [
            [
                name,
                str(period.days),
                *map(_share, period.nrmse.values()),
                _share(period.coverage, 0),
            ]
            for name, period in [*named, ("all", self.overall)]
        ]

    def __repr__(self) -> str:
        lines = [text_table(self.rows()), "", _KEY, textwrap.fill(self.summary, 100)]
        if ahead := self.day_ahead:
            table = text_table(ahead._overall_rows())
            lines += ["", _DAY_AHEAD, table, "", textwrap.fill(ahead.summary, 100)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        html = notebook_html(self.summary, [_KEY], [self.rows()])
        if ahead := self.day_ahead:
            html += notebook_html(_DAY_AHEAD, [ahead.summary], [ahead._overall_rows()])
        return html

    def _overall_rows(self) -> list[list[str]]:
        head, *_, overall = self.rows()
        return [head, overall]


def _share(value: float, decimals: int = 1) -> str:
    if math.isnan(value):
        return "-"
    return f"{value:.{decimals + (decimals and value < 0.01)}%}"
