"""`diagnose`: refit, profile, resample and judge."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from flexid import Progress
from flexid.analysis import quantities
from flexid.analysis.identifiability.binding import binding_shares
from flexid.analysis.identifiability.bootstrap import bootstrap
from flexid.analysis.identifiability.certificate import certify_fleet, certify_parameters
from flexid.analysis.identifiability.effective import as_effective
from flexid.analysis.identifiability.jacobian import Jacobian
from flexid.analysis.identifiability.meter import agrees, contradiction, within_meter
from flexid.analysis.identifiability.misfit import find_misfits
from flexid.analysis.identifiability.noise import richer_errors, split_loss
from flexid.analysis.identifiability.notes import notes
from flexid.analysis.identifiability.profile import Profiler
from flexid.analysis.identifiability.refitting import polish, refit_parameters, size_refit
from flexid.analysis.identifiability.residuals import Residuals
from flexid.analysis.identifiability.result import Diagnosis
from flexid.analysis.identifiability.tradeoffs import trade_offs
from flexid.analysis.identifiability.verdicts import Finding, by_name, judge
from flexid.analysis.problem import Problem, make_problem
from flexid.analysis.quantities import Quantity
from flexid.analysis.spaces import (
    confined,
    guesses,
    in_words,
    is_large,
    stays_as_given,
    user_limits,
)
from flexid.dispatch.description import Claims
from flexid.dispatch.model import Model
from flexid.dispatch.reading import as_series
from flexid.estimation.conversion import components_of
from flexid.estimation.fleet import Fleet
from flexid.estimation.meter_bounds import MeterBounds, shown_by_meter
from flexid.estimation.reserves import PLAUSIBLE_SHARE, with_reserves
from flexid.identify.options import Options
from flexid.model.checks import finite_number, require
from flexid.model.components import KINDS
from flexid.support.threads import resolve_threads, serial_blas

_REPLICATES = 60


def diagnose(
    model: Model,
    data: Any,
    *,
    level: float = 0.9,
    seed: int = 0,
    threads: int | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Diagnosis:
    """Say which of the model's numbers the data pins down, and how much of its error is noise.

    Each interval is a profile of the loss: one number is moved, the others are fitted again, and
    the interval ends where the fit becomes clearly worse.

    Args:
        model: Fitted or written by hand. What its fit fixed or bounded stays so.
        data: Prices and power: anything that `flexid.read` takes.
        level: The share of data sets in which an interval should hold the truth.
        seed: The same seed gives the same diagnosis on any number of threads.
        threads: A limit on the threads. By default, every core.
        progress: Called with a `Progress` as the work goes on. Its error is the model's own.

    Returns:
        A verdict and an interval for each number. Print it for a table.
    """
    require(isinstance(model, Model), f"model must be a flexid.Model, not {type(model).__name__}")
    level = finite_number("level", level)
    require(0.5 <= level <= 0.999, f"level must lie from 0.5 to 0.999, not {level:g}")
    rng = np.random.default_rng(Options(seed=seed).seed)
    series, threads = as_series(model, data), resolve_threads(threads)
    score = model.score(series, threads=threads)

    def tell(stage: str, done: int, total: int) -> None:
        if progress:
            progress(Progress(stage, done, total, score.rmse))

    with serial_blas():
        problem = make_problem(model, series, rng, threads)
        profiler, judged, findings = profile_all(problem, level, rng, partial(tell, "profiling"))
        tell("testing the errors", 0, 1)
        jacobian, parameters = profiler.jacobian, profiler.parameters
        left = Residuals.of(problem, jacobian.fleet)
        richer, meter = richer_errors(problem, left.fleet, rng), shown_by_meter(model, series)
        misfits = [*contradiction(left, meter, findings), *find_misfits(left, richer, rng)]
        tell("testing the errors", 1, 1)
        tell("checking the estimate", 0, 1)
        if misfits or guesses(model) or stays_as_given(model):
            findings = as_effective(left, meter, judged, findings)
        else:
            meter = meter if agrees(left, meter, findings) else MeterBounds()
            findings = within_meter(left, meter, findings)
            findings = _with_bootstrap(profiler, judged, findings, level, rng)
        certificate = None
        if parameters:
            certificate = certify_parameters(problem, jacobian.fleet, parameters, rng)
        elif is_large(model) and model.storages and not stays_as_given(model):
            certificate = certify_fleet(problem, jacobian.fleet, rng)
        tell("checking the estimate", 1, 1)
        return Diagnosis(
            level=level,
            score=score,
            days=len(problem.days),
            parameters=tuple(findings[: len(parameters)]),
            derived=tuple(findings[len(parameters) :]),
            fixed=_fixed(model),
            binding=binding_shares(problem, model),
            trade_offs=trade_offs(jacobian, parameters),
            noise=split_loss(jacobian, richer, misfits),
            certificate=certificate,
            in_words=in_words(Claims(model, by_name(findings)), series.units.power),
            notes=notes(profiler, findings, misfits, meter),
            misfits=tuple(misfits),
            meter=meter or None,
        )


def profile_all(
    problem: Problem,
    level: float,
    rng: np.random.Generator,
    tell: Callable[[int, int], None] = lambda done, total: None,
) -> tuple[Profiler, list[Quantity], list[Finding]]:
    """Judge each quantity. If that turns up a clearly better fit, start once more from there."""
    if stays_as_given(problem.model):
        return _as_they_are(problem)
    start = problem.fleet
    for _ in range(2):
        profiler, judged = _prepare(problem, start, rng)
        refitted = components_of(profiler.jacobian.fleet, problem.structure)
        binding = binding_shares(problem, refitted) if profiler.parameters else {}
        findings: list[Finding] = []
        for quantity in judged:
            tell(len(findings), len(judged))
            findings.append(judge(profiler, quantity, level, binding))
        start, loss = min(profiler.visited, key=lambda seen: seen[1], default=(start, math.inf))
        if is_large(problem.model) or loss > profiler.loss - profiler.jacobian.variance:
            break
    if judged:
        tell(len(judged), len(judged))
    return profiler, judged, findings


def _as_they_are(problem: Problem) -> tuple[Profiler, list[Quantity], list[Finding]]:
    fleet, judged = problem.fleet, quantities.totals(problem.fleet)
    findings = [
        Finding(
            name=each.name, value=at, estimate=at, low=at, high=at, verdict="effective", reason=""
        )
        for each in judged
        for at in [each.of(fleet)]
    ]
    return (
        Profiler(Jacobian.along_parameters(problem, fleet, []), refit_parameters, []),
        judged,
        findings,
    )


def _prepare(
    problem: Problem, start: Fleet, rng: np.random.Generator
) -> tuple[Profiler, list[Quantity]]:
    if is_large(problem.model):
        refit = size_refit(problem.objective, start, rng)
        fleet, _ = refit(problem.objective, start)
        twins = [with_reserves(fleet, share) for share in (0.0, PLAUSIBLE_SHARE)]
        profiler = Profiler(Jacobian.along_sizes(problem, fleet), refit, [], twins)
        return profiler, quantities.totals(fleet)
    fleet = problem.fleet.with_rows(start.rows)
    if free := quantities.parameters(fleet):
        fleet = confined(polish(problem, fleet, free, rng))
    free = quantities.parameters(fleet, problem.fleet)
    judged = free + quantities.differences(fleet)
    if fleet.storage_count > 1 and free:
        judged += quantities.totals(fleet)
    return Profiler(Jacobian.along_parameters(problem, fleet, free), refit_parameters, free), judged


def _with_bootstrap(
    profiler: Profiler,
    judged: Sequence[Quantity],
    findings: list[Finding],
    level: float,
    rng: np.random.Generator,
) -> list[Finding]:
    # A large fleet's replicates would all share the upward bias of its totals.
    if not (profiler.parameters and any(finding.verdict == "identified" for finding in findings)):
        return findings
    visited = [fleet for fleet, _ in sorted(profiler.visited, key=lambda seen: seen[1])]
    starts = [profiler.jacobian.fleet, *visited]
    fleets = bootstrap(profiler.jacobian.problem, starts, _REPLICATES, rng)
    values = [[quantity.of(fleet) for quantity in judged] for fleet in fleets]
    ends = np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
    return [
        replace(finding, bootstrap=(low, high)) if finding.verdict == "identified" else finding
        for finding, (low, high) in zip(findings, ends.T.tolist(), strict=True)
    ]


def _fixed(model: Model) -> dict[str, float]:
    limits = user_limits(model)
    return {
        f"{kind.key}[{index}].{name}": getattr(part, name)
        for kind in KINDS
        for index, part in enumerate(model.parts(kind))
        for name, (low, high) in limits.of(kind, index).items()
        if low == high and getattr(part, name) is not None
    }
