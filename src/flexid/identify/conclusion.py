"""Turns what a search found into the result, and records that in the model."""

import json
import time
from dataclasses import asdict, replace

from flexid.dispatch.score import score
from flexid.identify import review
from flexid.identify.assembly import to_model
from flexid.identify.findings import Findings
from flexid.identify.finishing import finish
from flexid.identify.options import Options
from flexid.identify.result import FitResult, FleetSize
from flexid.identify.search import Search
from flexid.support.errors import SolverError


def conclude(search: Search, findings: Findings) -> FitResult:
    series, options = search.series, search.options
    objective, fleet = finish(search, findings)
    search.keep(findings.structure, fleet)
    search.journal.save()
    model = to_model(objective, fleet)
    fitted = model.predict(series, engine=search.engine, threads=search.threads)

    held_out, prediction = None, findings.held_out_prediction
    responsive = objective.loss(fleet) < 0.98 * objective.empty_loss - objective.negligible
    if prediction is not None and search.split.is_honest:
        held_out, responsive = review.compare_held_out(search, findings, prediction)
        model = replace(model, error_band=review.calibrate(search, fitted, prediction))
    elif options.start_from:
        model = replace(model, error_band=options.start_from.error_band)
    warnings = review.warnings_about(search, findings, model, responsive)

    check = None
    if options.engine == "auto" and len(fleet):
        began = time.perf_counter()
        try:
            check = review.check_with_highs(search, model)
        except SolverError as error:
            warnings.append(f"HiGHS could not check the model: {error}")
        if check and check.relative_difference > 1e-3:
            warnings.append(f"HiGHS and the native engine differ by {check.largest_difference:g}.")
        search.journal.timings["HiGHS check"] = time.perf_counter() - began

    curve = list(findings.alternatives)
    if curve and prediction is not None:
        curve.append((model, prediction))
    sizes = [
        FleetSize(len(other.storages), review.held_out_nrmse(search, predicted), other)
        for other, predicted in curve
    ]
    return _recorded(
        FitResult(
            model=model,
            score=score(series, fitted),
            held_out=held_out,
            responsive=responsive,
            sizes=tuple(sorted(sizes, key=lambda size: size.storages)),
            at_bounds=review.at_bounds(fleet, findings),
            warnings=tuple(warnings),
            engine_check=check,
            history={name: tuple(errors) for name, errors in search.journal.history.items()},
            timings=search.journal.timings,
        ),
        options,
    )


def _recorded(result: FitResult, options: Options) -> FitResult:
    """Put the result in its model, but for the timings: equal fits give equal files."""
    record = {
        "options": options.to_json(),
        "score": asdict(result.score),
        "held_out": result.held_out and asdict(result.held_out),
        "responsive": result.responsive,
        "sizes": [
            {"storages": size.storages, "held_out_nrmse": size.held_out_nrmse}
            for size in result.sizes
        ],
        "at_bounds": result.at_bounds,
        "warnings": result.warnings,
        "engine_check": result.engine_check and asdict(result.engine_check),
        "history": {
            name: [float(f"{error:.5g}") for error in errors]
            for name, errors in result.history.items()
        },
    }
    # JSON has no NaN, which is the NRMSE of a power that never changes.
    plain = json.loads(json.dumps(record), parse_constant=lambda _: None)
    return replace(result, model=replace(result.model, record=plain))
