"""A baseline by weighted least squares, for searches that change the weights at every turn."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solveh_banded

from flexid.data.series import Series
from flexid.dispatch.baseline import column, slot_of_day
from flexid.estimation.baseline_basis import DAY_TYPES
from flexid.model.baseline import Baseline
from flexid.support.arrays import Floats, Ints

#: Leaves a cell that has no weight where it is.
_RIDGE = 1e-12


class Levels:
    """A level for each cell (a time of day on a type of day), then a gain for each term.

    Where the series has a `fixed` column, that takes the place of the levels.
    """

    def __init__(self, series: Series, terms: Sequence[str], steps: Ints | slice) -> None:
        self._terms, self._slots = tuple(terms), series.steps_per_day
        self._kind = "weekly" if series.dated else "profile"
        day_type = DAY_TYPES[series.weekday] * series.dated
        self.cell = (slot_of_day(series) + day_type * self._slots)[steps]
        self._cells = self._slots * (DAY_TYPES.max() + 1 if series.dated else 1)
        signals = [column(series, name)[steps] for name in terms]
        self._signals = np.reshape(signals, (len(terms), len(self.cell)))
        self._fixed = None if series.fixed is None else series.fixed[steps]

    def power(self, coefficients: Floats) -> Floats:
        levels = coefficients[self.cell] if self._fixed is None else self._fixed
        return levels + coefficients[self._cells :] @ self._signals

    def zero(self) -> Floats:
        return np.zeros(self._cells + len(self._terms))

    def jumps(self, coefficients: Floats) -> Floats:
        """From each cell to the next of the same day, and zero after a day's last."""
        levels = coefficients[: self._cells].reshape(-1, self._slots)
        return np.diff(levels, append=levels[:, -1:]).ravel()

    def corrected(
        self, coefficients: Floats, errors: Floats, weights: Floats, stiffness: Floats | float = 0
    ) -> Floats:
        """Those that minimise Σ weights·errors² + Σ stiffness·jumps², from the present `errors`."""
        rows = np.vstack([errors, self._signals])
        sums = np.array([np.bincount(self.cell, weights * row, self._cells) for row in rows])
        levels = np.zeros(sums.shape)
        if self._fixed is None:
            link = stiffness * (np.arange(1, self._cells + 1) % self._slots > 0)
            mass = np.bincount(self.cell, weights, self._cells) + link + np.roll(link, 1)
            pull = link * self.jumps(coefficients)
            sums[0] += pull - np.roll(pull, 1)
            levels = solveh_banded([mass + _RIDGE * mass.max(), -link], sums.T, lower=True).T
        if not self._terms:
            return coefficients + levels[0]
        # The levels are solved away first (the Frisch-Waugh theorem).
        products = (self._signals * weights) @ rows.T - sums[1:] @ levels.T
        gains = np.linalg.lstsq(products[:, 1:], products[:, 0])[0]
        return coefficients + np.append(levels[0] - gains @ levels[1:], gains)

    def baseline(self, coefficients: Floats, weights: Floats) -> Baseline:
        """A cell with no weight takes the mean of its time of day, or else the overall mean."""
        terms = dict(zip(self._terms, coefficients[self._cells :].tolist(), strict=True))
        if self._fixed is not None:
            return Baseline("column", terms=terms)
        unseen = np.bincount(self.cell, weights, self._cells) == 0
        levels = np.ma.array(coefficients[: self._cells], mask=unseen).reshape(-1, self._slots)
        profiles = np.where(levels.mask, levels.mean(axis=0).filled(levels.mean()), levels.data)
        profiles = profiles[DAY_TYPES] if self._kind == "weekly" else profiles
        return Baseline(self._kind, tuple(map(tuple, profiles.tolist())), terms)
