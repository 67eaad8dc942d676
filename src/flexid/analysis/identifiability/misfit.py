"""Tests of the residuals for structure.

A pattern counts only if chance cannot explain it, and if it is large beside the response: no fleet
is ever exact, and a flaw far smaller than the response cannot have moved its sizes much.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from flexid.analysis.identifiability.refitting import polish_quickly
from flexid.analysis.identifiability.residuals import (
    FALSE_ALARM,
    FEWEST_DAYS,
    PERSISTENT,
    Misfit,
    Residuals,
)
from flexid.analysis.spaces import guesses, is_mixture, stays_as_given
from flexid.dispatch.availability import availability_factors
from flexid.estimation.availability import find_periods
from flexid.estimation.sampling import on_days
from flexid.model.availability import Availability
from flexid.model.mechanisms import Dynamic, Static
from flexid.support.arrays import Floats
from flexid.support.errors import InputError

#: The least squares that count, as shares of the response's. A flaw in the response biases its
#: sizes directly. One beside it, or noise that grows with it, mostly just widens their intervals.
_IN_RESPONSE, _BESIDE_RESPONSE = 0.005, 0.05
#: A rival model must also remove this share of the loss.
_RIVAL_GAIN = 0.1
#: Errors cancel if their daily sums have less than this share of the variance of white noise's.
_CANCELLING = 0.5
_DRIFT_DAYS = 7
#: The intervals allow for errors that persist, until those rival the response.
_RIVALLING = 0.25
#: A symptom goes unsaid if a named cause accounts for this much of it.
_EXPLAINED = 0.7


def find_misfits(left: Residuals, richer: Floats | None, rng: np.random.Generator) -> list[Misfit]:
    """`richer` has a richer fleet's errors on held-out days. The largest misfit comes first."""
    if len(left.problem.days) < FEWEST_DAYS or not left.matters(1.0, 0.0):
        return []
    model = left.problem.model
    causes = [*_by_hour(left), *_drift(left), *_components(left, richer)]
    symptoms = [*_persistence(left)]
    if left.signal:
        causes += _availability(left)
        if not stays_as_given(model):
            causes += _mechanism(left, rng)
        # A battery that plans on a forecast is expected to move at other times.
        if is_mixture(model) or not guesses(model):
            symptoms += [*_timing(left), *_scatter(left)]
    explained = max((cause.share for cause in causes), default=0.0)
    symptoms = [each for each in symptoms if _EXPLAINED * each.share > explained]
    return sorted(causes + symptoms, key=lambda misfit: -misfit.share)


def _by_hour(left: Residuals) -> Iterator[Misfit]:
    days, cells = len(left.problem.days), 48
    place = left.problem.day_of_step * cells + left.cell
    sums, counts = (
        np.bincount(place, each, days * cells).reshape(days, cells)
        for each in (left.errors, left.measured)
    )
    seen, readings = np.count_nonzero(counts, axis=0), np.maximum(counts.sum(axis=0), 1)
    means, freedom = sums.sum(axis=0) / readings, np.maximum(seen - 1, 1)
    variances = np.sum((sums - means * counts) ** 2, axis=0) / readings**2 * seen / freedom
    # Bonferroni's correction, for both signs in every cell.
    critical = special.stdtrit(freedom, FALSE_ALARM / (2 * cells))
    clear = (seen > 2) & (means**2 > critical**2 * variances)
    share = float(readings @ (means**2 - variances)) / left.loss
    if clear.any() and left.matters(share, _BESIDE_RESPONSE):
        worst = int(np.argmax(np.abs(means) * clear))
        when = (" on weekdays", " at weekends")[worst // 24] * left.problem.series.dated
        yield Misfit(
            kind="hour",
            share=share,
            text=f"The errors follow the clock: at {worst % 24}:00{when} the meter reads "
            f"{abs(means[worst]):.3g} {'more' if means[worst] > 0 else 'less'} than the model. "
            "The baseline lacks part of the routine.",
        )


def _drift(left: Residuals) -> Iterator[Misfit]:
    """Each day's mean error is compared with that of the days before, which noise is free of."""
    problem = left.problem
    counts = np.maximum(problem.by_day(left.measured), 1)
    means = problem.by_day(left.errors) / counts
    earlier = np.convolve(means, np.append(0, np.ones(_DRIFT_DAYS)))[: len(means)] / _DRIFT_DAYS
    products = earlier[problem.day_of_step] * left.errors
    share = float(products.sum()) / left.loss
    if left.clearly_positive(products) and left.matters(share, _BESIDE_RESPONSE):
        yield Misfit(
            kind="drift",
            share=share,
            text=f"The errors persist for days on end, and their weekly mean moves by "
            f"{np.ptp(earlier):.3g}. The baseline drifts, or follows something like the weather.",
        )


def _persistence(left: Residuals) -> Iterator[Misfit]:
    lag = max(round(1 / left.problem.series.step_hours), 1)
    products = left.errors * np.roll(left.errors, lag)
    correlation = float(products.sum()) / left.loss
    # A mixture has no identified sizes to lose to a false alarm.
    least = _IN_RESPONSE if is_mixture(left.problem.model) else _RIVALLING
    if left.clearly_positive(products) and left.matters(correlation**2, least):
        how = "last for hours" if correlation > PERSISTENT else "carry over a little"
        yield Misfit(
            kind="persistence",
            share=correlation**2,
            text=f"The errors {how} (correlation {correlation:.2f} with "
            "the hour before): something that the model lacks moves this load.",
        )


def _availability(left: Residuals) -> Iterator[Misfit]:
    problem = left.problem
    objective, series = problem.objective, problem.series
    target = left.errors + left.response
    periods = find_periods(on_days(series, problem.days), left.response, target, objective.basis)
    if not periods:
        return
    availability = Availability(periods)
    scaled = left.response * availability_factors(availability, series)[objective.steps]
    scaled, target = objective.basis.removed_from(np.array([scaled, target]))
    errors = target - scaled * (scaled @ target) / (scaled @ scaled or 1.0)
    share = 1 - float(errors @ errors) / left.loss
    if left.matters(share, _IN_RESPONSE):
        changes = "; ".join(availability.phrases(dated=series.dated))
        text = f"The response changes over time, and the model does not. Roughly: {changes}."
        yield Misfit(kind="availability", share=share, text=text)


def _mechanism(left: Residuals, rng: np.random.Generator) -> Iterator[Misfit]:
    problem, shares = left.problem, {}
    for mechanism in (Static(), Static("free"), Dynamic()):
        if mechanism == problem.structure.mechanism:
            continue
        rival = replace(problem, structure=replace(problem.structure, mechanism=mechanism))
        try:
            fleet = polish_quickly(rival, left.fleet, rng)
        except InputError:
            continue  # A rolling plan does not suit every length of step.
        shares[mechanism] = left.share_removed(rival.objective.residual(fleet))
    best = max(shares, key=lambda mechanism: shares[mechanism])
    # However small beside the response, since the sizes bend to make up for a wrong mechanism.
    if shares[best] > _RIVAL_GAIN and left.matters(shares[best], 0.0):
        yield Misfit(
            kind="mechanism",
            share=shares[best],
            text=f"The load seems to plan in another way than the model does. Another mechanism "
            f"({best}) removes {shares[best]:.0%} of the squared error, so fit again with it.",
        )


def _components(left: Residuals, richer: Floats | None) -> Iterator[Misfit]:
    share = 0.0 if richer is None else left.share_removed(richer)
    if share > _RIVAL_GAIN and left.matters(share, _IN_RESPONSE):
        yield Misfit(
            kind="components",
            share=share,
            text=f"A richer model removes {share:.0%} of the squared error on held-out days, so "
            "this one lacks part of the load.",
        )


def _timing(left: Residuals) -> Iterator[Misfit]:
    """Noise adds up over a day. A storage that moves at other times than predicted does not."""
    days, ratio = len(left.problem.days), 1 - left.cancelling
    by_chance = special.chdtri(days - 2, 1 - FALSE_ALARM) / days
    if ratio < min(_CANCELLING, by_chance) and left.matters(1 - ratio, _IN_RESPONSE):
        yield Misfit(
            kind="timing",
            share=1 - ratio,
            text="The errors cancel within each day, as noise would not: energy moves, but at "
            "other times than predicted. The load may plan on a forecast, or serve other ends.",
        )


def _scatter(left: Residuals) -> Iterator[Misfit]:
    """Hour by hour, since other loads are noisier at some times of day as well."""
    activity = np.abs(left.response - np.median(left.response[left.measured]))
    varying = left.beyond_routine(activity)
    products = varying * left.beyond_routine(left.errors**2)
    slope = float(products.sum() / (varying @ varying or 1.0))
    share = min(slope * float(activity @ left.measured) / left.loss, 1.0)
    if left.clearly_positive(products) and left.matters(share, _BESIDE_RESPONSE):
        yield Misfit(
            kind="scatter",
            share=share,
            text="The errors are largest where the model responds most: the load does not always "
            "do what the prices suggest.",
        )
