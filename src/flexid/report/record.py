"""What a fit record holds, and drawings of it. A part that is absent or damaged is empty."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes

from flexid.dispatch.conditions import Conditions, is_number
from flexid.dispatch.ensemble import was_edited
from flexid.dispatch.model import Model
from flexid.report.style import BLUE, ORANGE, label, legend, with_unit

_LONGEST_LABEL = 26
#: What a candidate's name stands for, where the name alone does not say.
_MEANINGS = {
    "a load on some days": "such as a vehicle that charges on some nights",
    "no response": "a routine that ignores prices",
    "one storage on a forecast": "a battery that plans on a guess at the prices",
    "thermal loads": "heating or cooling within a comfort band",
    "many operators": "a mixture of behaviours that names no equipment",
    "deferrable loads": "vehicles or batches that can wait",
    "one storage across days": "a battery that plans days ahead, or around its site",
    "one storage": "a battery or the like",
    "as asked": "the components that the fit’s options asked for",
    "storages": "as many as help",
    "deferrable loads that discharge": "such as vehicles that feed back",
    "several kinds": "a mix of the other kinds",
}
_OUTCOMES = {
    "tied": "about as good",
    "beaten": "worse",
    "ruled out": "ruled out: the load responds",
    "not proven": "its response is not proven",
    "more than the meter shows": "ruled out: larger than the meter shows",
}
_EDITED = "The model’s components were changed after its fit, so the fit’s scores are left out."


@dataclass(frozen=True)
class Candidate:
    name: str
    outcome: str
    #: Its RMS error over the winner's, on so many held-out days. None if it made no model.
    ratio: float | None
    days: int

    @classmethod
    def of(cls, entry: Mapping[str, Any]) -> Self:
        ratio, days = entry.get("ratio"), _typed(entry.get("days"), int)
        return cls(entry["name"], entry["outcome"], ratio if is_number(ratio) else None, days)

    @property
    def meaning(self) -> str:
        return _MEANINGS.get(self.name, "")

    @property
    def verdict(self) -> str:
        return _OUTCOMES.get(self.outcome, self.outcome)


@dataclass(frozen=True)
class FitRecord:
    #: By stage, the RMS error after each round.
    history: Mapping[str, list[float]]
    #: Pairs of a number of storages and its held-out NRMSE.
    sizes: list[tuple[float, float]]
    held_out: Mapping[str, float]
    #: The winner comes first, and then the rest by their errors. Empty if there was no contest.
    candidates: list[Candidate]
    warnings: list[str]
    notes: list[str]
    storages: int
    unit: str | None

    @classmethod
    def of(cls, model: Model) -> Self:
        record = model.record
        history = {
            str(stage): [error for error in _typed(errors, list) if is_number(error)]
            for stage, errors in _typed(record.get("history"), dict).items()
        }
        pairs = [
            (size.get("storages"), size.get("held_out_nrmse"))
            for size in (_typed(entry, dict) for entry in _typed(record.get("sizes"), list))
        ]
        held_out = _typed(record.get("held_out"), dict)
        complete = all(is_number(held_out.get(key)) for key in ("days", "nrmse", "profile_nrmse"))
        candidates = [
            Candidate.of(entry)
            for entry in _typed(record.get("candidates"), list)
            if all(isinstance(_typed(entry, dict).get(key), str) for key in ("name", "outcome"))
        ]
        candidates.sort(key=lambda each: (each.outcome != "chosen", each.ratio or 0))
        contested = len(candidates) > 1 and candidates[0].outcome == "chosen"
        edited = was_edited(model)
        return cls(
            {stage: errors for stage, errors in history.items() if errors},
            sorted(pair for pair in pairs if all(map(is_number, pair))),
            held_out if complete and not edited else {},
            candidates if contested and not edited else [],
            [_EDITED] * edited + list(map(str, _typed(record.get("warnings"), list))),
            list(map(str, _typed(record.get("notes"), list))),
            len(model.storages),
            Conditions.of_model(model).power_unit,
        )

    def draw_convergence(self, axes: Axes) -> None:
        done = 0
        for index, (stage, errors) in enumerate(self.history.items()):
            name = stage if len(stage) <= _LONGEST_LABEL else stage[: _LONGEST_LABEL - 1] + "…"
            rounds, done = done + 1 + np.arange(len(errors)), done + len(errors)
            colour = colormaps["tab10"](index % 10)
            axes.plot(rounds, errors, ".-", color=colour, lw=1.4, ms=3, label=name)
        _error_axis(axes, [error for errors in self.history.values() for error in errors])
        label(axes, "Round of the search", with_unit("RMS error", self.unit))
        legend(axes, columns=2)

    def draw_sizes(self, axes: Axes) -> None:
        storages, errors = np.array(self.sizes).T
        # They are scored on part of the days, so only their ratios compare with other errors.
        errors = errors / (errors[np.abs(storages - self.storages).argmin()] or 1.0)
        axes.plot(storages, errors, "o-", color=BLUE, ms=4, label="Best fleet of each size")
        axes.axvline(self.storages, color=ORANGE, lw=1, ls="--", label="This model")
        if storages.max() > 12:
            axes.set_xscale("symlog", linthresh=1, linscale=0.3)
            axes.set_xticks([n for n in (0, 1, 2, 5, 10, 20, 50, 100) if n <= storages.max()])
            axes.xaxis.set_major_formatter(ticker.ScalarFormatter())
            axes.set_xlim(0.8 * storages.min(), 1.2 * max(storages.max(), self.storages))
        else:
            axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
        _error_axis(axes, errors.tolist())
        label(axes, "Storages", "Error, as a multiple of this model’s")
        legend(axes)


def _error_axis(axes: Axes, errors: list[float]) -> None:
    if 0 < 20 * min(errors) < max(errors):
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
    else:
        axes.set_ylim(0, 1.08 * max(errors) or 1)


def _typed(value: Any, kind: type) -> Any:
    return value if isinstance(value, kind) else kind()
