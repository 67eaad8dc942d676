"""How uncertain a model is, and how much less so a day of given prices would leave it.

Symbols: C is the covariance of the parameters, each in units of its scale; J has a row for each
parameter, the slope of a day's hourly power along it, in standard deviations of the noise.
Observing that day turns C into C - CJ(I + JᵀCJ)⁻¹JᵀC. Where the response jumps, a slope spans
the present uncertainty. The others are exact: wide ones would see change along flat directions.
"""

import copy
from dataclasses import replace

import numpy as np

from flexid.analysis import quantities
from flexid.analysis.counterfactual import A_MONDAY, columns_of_plans, on_any_date
from flexid.analysis.problem import make_problem
from flexid.analysis.spaces import fleet_around, is_large, make_scales, shifted
from flexid.data.series import SECONDS_PER_DAY, Series, regular_series
from flexid.dispatch.baseline import column, resampled, slot_of_day
from flexid.dispatch.model import Model
from flexid.dispatch.response import engine_for, planning_days
from flexid.estimation.fleet import Fleet
from flexid.model.checks import require
from flexid.model.components import KINDS
from flexid.support.arrays import Floats

# Before any data a parameter is known to this share of its scale; without data, noise is taken to
# be this share of the range of power.
_PRIOR, _USUAL_NOISE = 0.3, 0.03
_NARROWEST_SLOPE, _EXACT_SLOPE = 0.01, 1e-4
# Alternatives lie this many standard deviations out, so that few of them are degenerate.
_PLAUSIBLE = 0.5
# Whole weeks, and further than a plan or a habit looks.
_DAYS_APART = 63


class GaussianPosterior:
    """The covariance of the parameters and, after them, of the baseline's levels."""

    def __init__(
        self,
        model: Model,
        series: Series | None,
        limits: tuple[float, float],
        steps: int,
        rng: np.random.Generator,
        threads: int,
    ) -> None:
        self._model, self._steps, self._threads = on_any_date(model), steps, threads
        self.slots = 24 if steps % 24 == 0 else steps
        problem = None if series is None else make_problem(model, series, rng, threads)
        read = columns_of_plans(model)
        require(
            series is not None or not read,
            f"the model reads {', '.join(read)}, so a design needs data",
        )
        self._inputs = {name: _mean_day(series, name, steps) for name in read} if series else {}
        extremes = (kind.power_limits(kind.rows(model.parts(kind))) for kind in KINDS)
        reach = sum(sum((most - least).tolist()) for least, most in extremes)
        scales = make_scales(model, reach, limits[1] - limits[0], np.array(limits))
        scales = replace(scales, step_hours=24 / steps)
        self._fleet = problem.fleet if problem else fleet_around(model, scales)
        self._parameters = [] if is_large(model) else quantities.parameters(self._fleet)
        self._count = len(self._fleet) if is_large(model) else len(self._parameters)
        require(self._count > 0, "the model has no free parameters for prices to pin down")

        self._noise, self._covariance = _USUAL_NOISE * scales.power, np.eye(self._count) * _PRIOR**2
        if problem:
            objective, prior = problem.objective, np.linalg.inv(self._covariance)
            variance = objective.loss(self._fleet) / objective.count
            self._noise = max(variance, problem.least_variance) ** 0.5
            # Once more with slopes as narrow as the first pass left the uncertainty.
            for _ in range(2):
                up, down, span = self._probes()
                slopes = [
                    objective.residual(down[[i]]) - objective.residual(up[[i]])
                    for i in range(self._count)
                ]
                scaled = np.array(slopes) / span[:, None] / self._noise
                self._covariance = _inverse(prior + scaled @ scaled.T)
        levels = {"column": 0, "none": 0, "constant": 1}.get(model.baseline.kind, self.slots)
        self._levels = np.eye(levels) if levels > 1 else np.ones((levels, self.slots))
        # A level is known as well as the mean of the days so far, or else hardly at all.
        known = len(problem.days) if problem else 1e-4
        variances = np.full(levels, self.slots / steps / known)
        self._covariance = np.pad(self._covariance, (0, levels))
        self._covariance[self._count :, self._count :] = np.diag(variances)

    def alternatives(self, pairs: int, rng: np.random.Generator) -> list["GaussianPosterior"]:
        """The same uncertainty around other plausible fleets, drawn in opposite pairs."""
        if not self._parameters:
            return []
        values, vectors = np.linalg.eigh(self._covariance[: self._count, : self._count])
        draws = rng.standard_normal((pairs, self._count)) * np.sqrt(np.abs(values)) @ vectors.T
        others = []
        for draw in _PLAUSIBLE * np.vstack([draws, -draws]):
            change = np.zeros_like(self._fleet.rows)
            for parameter, amount in zip(self._parameters, draw, strict=True):
                change[parameter.place] = amount * parameter.scale
            others.append(copy.copy(self))
            others[-1]._fleet = shifted(self._fleet, change)
        return others

    def errors(self) -> dict[str, float]:
        errors = np.sqrt(np.maximum(self._covariance.diagonal()[: self._count], 0)).tolist()
        if not self._parameters:
            return dict(zip(self._fleet.names(), errors, strict=True))
        return {p.name: float(e * p.scale) for p, e in zip(self._parameters, errors, strict=True)}

    def slopes(self, prices: Floats, weekday: int) -> Floats:
        """J for each day of hourly `prices`: shape (days, parameters and levels, hours)."""
        repeats = self._steps // self.slots
        series = regular_series(np.repeat(prices, repeats, axis=1))
        # Each day stands alone, so a plan that looks across midnight sees the same day again.
        later = A_MONDAY + weekday + (_DAYS_APART - 1) * series.day_of_step
        columns = {name: np.tile(day, len(prices)) for name, day in self._inputs.items()}
        series = replace(
            series, utc=series.utc + later * SECONDS_PER_DAY, columns=columns, dated=True
        )
        days = planning_days(self._model, series)
        up, down, span = self._probes()
        power = (up + down).power(engine_for(self._model, days), self._threads)
        power = power if days.availability is None else power * days.availability
        slopes = (power[: len(up)] - power[len(up) :]) / span[:, None] / self._noise
        hourly = slopes.reshape(len(up), len(prices), self.slots, repeats).mean(axis=3)
        levels = np.broadcast_to(self._levels, (len(prices), *self._levels.shape))
        return np.concatenate([hourly.swapaxes(0, 1), levels], axis=1) * repeats**0.5

    def gains(self, slopes: Floats) -> Floats:
        """How far each day would lower the parameters' summed variance."""
        spread, update = self._update(slopes)
        return np.sum((spread * update.swapaxes(-1, -2))[:, : self._count], axis=(1, 2))

    def observe(self, slopes: Floats) -> None:
        spread, update = self._update(slopes)
        covariance = self._covariance - spread @ update
        self._covariance = (covariance + covariance.T) / 2

    def _update(self, slopes: Floats) -> tuple[Floats, Floats]:
        spread = self._covariance @ slopes
        innovation = np.eye(self.slots) + slopes.swapaxes(-1, -2) @ spread
        return spread, np.linalg.solve(innovation, spread.swapaxes(-1, -2)).astype(float)

    def _probes(self) -> tuple[Fleet, Fleet, Floats]:
        """For each parameter, its component moved up and down, and the distance between."""
        if not self._parameters:
            whole = np.ones(self._count)
            return self._fleet, self._fleet.resized(0 * whole), whole
        owners, columns = np.array([parameter.place for parameter in self._parameters]).T
        scales = np.array([parameter.scale for parameter in self._parameters])
        copies, each = self._fleet[owners], np.arange(self._count)
        change = np.zeros_like(copies.rows)
        # With all else known, which is how a lone parameter is moved here.
        alone = 1 / np.sqrt(_inverse(self._covariance[: self._count, : self._count]).diagonal())
        jumps = [parameter.jumps for parameter in self._parameters]
        widths = np.where(jumps, np.maximum(alone, _NARROWEST_SLOPE), _EXACT_SLOPE)
        change[each, columns] = widths * scales
        up, down = shifted(copies, change), shifted(copies, -change)
        spans = [
            parameter.formula(up.rows[[index]]) - parameter.formula(down.rows[[index]])
            for index, parameter in enumerate(self._parameters)
        ]
        return up, down, np.maximum(np.concatenate(spans) / scales, 1e-9)


def _mean_day(series: Series, name: str, steps: int) -> Floats:
    slot, slots = slot_of_day(series), series.steps_per_day
    means = np.bincount(slot, column(series, name), slots) / np.bincount(slot, None, slots).clip(1)
    return resampled(means[None], steps)[0]


def _inverse(matrix: Floats) -> Floats:
    """The prior keeps it positive definite, but its entries span many orders of magnitude."""
    norms = np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
    return np.linalg.inv(matrix / norms + 1e-13 * np.eye(len(matrix))) / norms
