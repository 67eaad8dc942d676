"""What a portfolio's meters can offer in a window: each one's share, their ranks and the total."""

import csv
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from flexid.analysis.bidding import Reductions, Total, check_firmness, total_of
from flexid.analysis.window import Hours, Window
from flexid.data.series import Series
from flexid.dispatch.model import Model
from flexid.dispatch.response import seen_by
from flexid.model.wording import amount
from flexid.portfolio.outcome import MeterOutcome, write_rows
from flexid.support.errors import InputError, SolverError


class Offers:
    def __init__(self, hours: Hours, level: float) -> None:
        check_firmness(level)
        self._window, self._level = Window.of(hours), level
        #: By unit of power and by meter. Only those of one unit can be ranked and added.
        self._loads: dict[str, dict[str, Reductions]] = defaultdict(dict)

    def added(self, outcome: MeterOutcome, model: Model, series: Series) -> MeterOutcome:
        """The row with its offer. A model is kept even if none can be worked out."""
        try:
            load = Reductions.of_latest_days(model, seen_by(model, series), self._window)
        except (InputError, SolverError) as error:
            return replace(outcome, warnings=f"{outcome.warnings} It has no offer: {error}".strip())
        self._loads[series.units.power or ""][outcome.meter] = load
        own = total_of([load], self._level)
        return replace(outcome, expected_reduction=own.expected, firm_reduction=own.firm)

    def ranks(self) -> dict[str, int]:
        ranks: dict[str, int] = {}
        for loads in self._loads.values():
            own = {meter: total_of([load], self._level) for meter, load in loads.items()}
            order = sorted((-each.firm, -each.expected, meter) for meter, each in own.items())
            ranks |= {meter: rank for rank, (*_, meter) in enumerate(order, 1)}
        return ranks

    def write_total(self, path: Path) -> None:
        # In the order of their names, since meters finish in any order.
        rows = (
            {"window": str(self._window), "level": self._level, "unit": unit, "meters": len(loads)}
            | total_of([loads[meter] for meter in sorted(loads)], self._level)._asdict()
            for unit, loads in sorted(self._loads.items())
        )
        write_rows(path, ["window", "level", "unit", "meters", *Total._fields], rows)


def totals_in_words(path: Path) -> Iterator[str]:
    for row in csv.DictReader(path.read_text(encoding="utf-8").splitlines()):
        expected, firm, low, high = (amount(float(row[x]), row["unit"], 3) for x in Total._fields)
        yield (
            f"The expected reduction {row['window']} is {expected} in all, from {row['meters']} of "
            f"the meters. Its {100 * float(row['level']):g} % interval is {low} to {high}, and "
            f"{firm} is firm."
        )
