"""The model that a user would have had at the start of a period."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from flexid.analysis.backtest.schedule import Fold
from flexid.data.series import Series
from flexid.dispatch.model import Model
from flexid.estimation.sampling import on_days
from flexid.identify.driver import FitInterrupted, fit
from flexid.identify.options import Options, declarations
from flexid.model.mechanisms import Dynamic
from flexid.support.arrays import Ints
from flexid.support.errors import InputError

#: A fit keeps the prices of so many days around its own: habits look back, and plans look ahead.
_DAYS_BACK, _DAYS_AHEAD = 14, 2


def next_model(
    series: Series,
    fold: Fold,
    earlier: Model | None,
    options: Options,
    recent_days: int,
    threads: int,
) -> Model:
    keywords, days = options.keywords(), fold.past
    if earlier is not None and not fold.afresh:
        if options.method == "fabo":
            return earlier  # The paper's plain algorithm has no update.
        days = days[-recent_days:]
        keywords["start_from"] = earlier
        if replace(options, start_from=earlier).updated_model is None:
            keywords |= {
                "storages": 0,
                "planning": "off",
            }  # Or each update would be a fresh search.
        if options.baseline == "auto" and earlier.baseline.kind == "seasonal":
            keywords["baseline"] = "weekly"  # A few weeks say nothing of the seasons.
    try:
        return fit(_known(series, days, options), **keywords, threads=threads).model
    except FitInterrupted:
        raise KeyboardInterrupt from None


def options_of(model: Model) -> dict[str, Any]:
    """The keywords that would fit such a model again: those of its record, and its columns."""
    stored, declared = model.record.get("options"), declarations()
    stored = stored if isinstance(stored, dict) else {}
    options = {name: value for name, value in stored.items() if name in declared}
    bounds = options.get("bound")
    options |= {
        "start_from": None,
        "mechanism": model.mechanism if options.get("mechanism") else None,
        "baseline_terms": tuple(model.baseline.terms),
        "forecast_column": model.forecast_column,
    }
    try:
        options["bound"] = {
            name: (-math.inf if low is None else low, math.inf if high is None else high)
            for name, (low, high) in (bounds or {}).items()
        }
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"the model's record has unreadable bounds: {bounds!r}") from None
    inputs = model.needs.column_inputs
    return options | {f"{name}_column": model.input_columns.get(name, name) for name in inputs}


def _known(series: Series, days: Ints, options: Options) -> Series:
    """Power on `days` alone. Far-off prices go too, since a search takes its scales from them."""
    mechanism = options.mechanism
    horizon = math.ceil(mechanism.horizon_hours / 24) if isinstance(mechanism, Dynamic) else 0
    first = max(days[0] - _DAYS_BACK, 0)
    kept = np.arange(series.days)[first : days[-1] + max(horizon, _DAYS_AHEAD) + 1]
    return on_days(series.measured_only_on(days), kept)
