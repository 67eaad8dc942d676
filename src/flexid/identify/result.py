"""What a fit returns, and how it prints."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass

from flexid.data.rows import counted
from flexid.dispatch.conditions import Conditions
from flexid.dispatch.description import in_words
from flexid.dispatch.model import Model
from flexid.dispatch.score import Score
from flexid.dispatch.tables import component_tables, describe
from flexid.support.display import notebook_html, text_table
from flexid.support.errors import InputError

_MOST_LISTED = 6
#: Values that mean "no reserve", "no cost" or "no loss", so the search was not held back there.
_NATURAL_LIMITS = {"e_min": 0, "quadratic_cost": 0, "retention": 1, "efficiency": 1}
#: The engines' rounding error is below this share of the range.
_EXACT = 1e-9


@dataclass(frozen=True)
class HeldOut:
    """The errors on days that were kept out of the search, before the final fit took them in.

    Attributes:
        days: The number of those days.
        nrmse: The model's NRMSE on them.
        profile_nrmse: That of the mean daily profile alone.
        baseline_nrmse: That of the chosen baseline alone.
    """

    days: int
    nrmse: float
    profile_nrmse: float
    baseline_nrmse: float


@dataclass(frozen=True)
class FleetSize:
    """A point on the curve of accuracy against the number of storages.

    Attributes:
        storages: The number of storages.
        held_out_nrmse: The NRMSE of that model on the held-out days.
        model: The model of that size.
    """

    storages: int
    held_out_nrmse: float
    model: Model


@dataclass(frozen=True)
class CandidateScore:
    """How one candidate model did on days that it had not seen.

    Attributes:
        name: The candidate, such as "one storage".
        days: The number of those days. A candidate that is dropped early is scored on fewer.
        nrmse: Its NRMSE on them, or None if it made no model.
        ratio: Its RMS error over the chosen candidate's on the same days, or None.
        outcome: "chosen", "tied", "beaten", or another reason why it was not chosen.
    """

    name: str
    days: int
    nrmse: float | None
    ratio: float | None
    outcome: str


@dataclass(frozen=True)
class EngineCheck:
    """How closely HiGHS reproduced the native engine's power for the returned model.

    Attributes:
        days: The number of days that were checked.
        of_days: The number of days from which those were taken.
        largest_difference: The largest difference in power between the two engines.
        relative_difference: That difference as a share of the model's range of power.
    """

    days: int
    of_days: int
    largest_difference: float
    relative_difference: float


@dataclass(frozen=True, repr=False, kw_only=True)
class FitResult:
    """What `flexid.fit` found, and how well it did. Print it for a summary.

    Attributes:
        model: The fitted model.
        score: Its errors on the days fitted.
        held_out: The errors on days that the search did not see, if there were enough days.
        responsive: Whether the data proves a response to prices. If not, a warning says whether
            there is none or the data cannot tell.
        sizes: The models of other sizes, if the fit chose the number of storages.
        at_bounds: The parameters, such as "storages[0].e_max", that ended at a bound of the search.
        warnings: The reasons to doubt the result, in sentences.
        engine_check: How closely HiGHS agreed, or None if that check was not made.
        history: By stage, the RMS error after each round.
        timings: By stage, the seconds taken.
        candidates: The score of each candidate, simplest first, if days were held out.
        notes: What the fit did with the data, and what it found beside the model, in sentences.
    """

    model: Model
    score: Score
    held_out: HeldOut | None
    responsive: bool
    sizes: tuple[FleetSize, ...]
    at_bounds: tuple[str, ...]
    warnings: tuple[str, ...]
    engine_check: EngineCheck | None
    history: Mapping[str, tuple[float, ...]]
    timings: Mapping[str, float]
    candidates: tuple[CandidateScore, ...] = ()
    notes: tuple[str, ...] = ()

    def with_storages(self, most: int) -> Model:
        """Return the model in `sizes` that did best with at most `most` storages."""
        allowed = [size for size in self.sizes if size.storages <= most]
        if not allowed:
            raise InputError(
                f"this fit has no model with at most {most} storages; only a fit that chooses "
                "their number keeps other sizes"
            )
        return min(allowed, key=lambda size: size.held_out_nrmse).model

    def __repr__(self) -> str:
        found = in_words(self.model)
        opening = textwrap.fill(" ".join([found.sentence, *found.details]), 100)
        lines = [
            textwrap.fill(text, 100, initial_indent=f"{label:<11}", subsequent_indent=" " * 11)
            for label, text in self._summary()
        ]
        tables = map(text_table, component_tables(self.model))
        return "\n\n".join([opening, "\n".join(lines), *tables])

    def _repr_html_(self) -> str:
        found = in_words(self.model)
        lines: list[str | tuple[str, str]] = [*found.details, *self._summary()]
        return notebook_html(found.sentence, lines, component_tables(self.model))

    def _summary(self) -> list[tuple[str, str]]:
        unit = Conditions.of_model(self.model).power_unit
        rows = [("Model", describe(self.model)), ("Fitted", self.score.in_words(unit))]
        if held := self.held_out:
            text = (
                f"NRMSE {held.nrmse:.3g} on {held.days} days, against {held.profile_nrmse:.3g} "
                "for the plain daily profile"
            )
            rows.append(("Held out", text))
        if len(self.candidates) > 1:
            ranked = sorted(
                self.candidates, key=lambda x: (x.outcome != "chosen", x.ratio is None, x.ratio)
            )
            scores = "; ".join(map(_in_brief, ranked))
            rows.append(("Compared", f"held-out error as a multiple of the winner's: {scores}"))
        if len(self.sizes) > 1 and (own := self.sizes[-1].held_out_nrmse) > 0:
            # They are scored on part of the days, so their NRMSE is not the held-out one above.
            curve = "; ".join(
                f"{size.held_out_nrmse / own:.3g} with {size.storages or 'none'}"
                for size in self.sizes[-2::-1]
            )
            rows.append(("Sizes", f"error with fewer storages, as a multiple of its own: {curve}"))
        if check := self.engine_check:
            share = check.relative_difference
            closely = f" to {share:.0e} of the range" * (share > _EXACT)
            days = (
                "every day"
                if check.days == check.of_days
                else f"a sample of {counted(check.days, 'day')}"
            )
            text = f"HiGHS agrees{closely} on {days}"
            rows.append(("Checked", text))
        natural = _natural(self.model)
        if held_back := [name for name in self.at_bounds if name not in natural]:
            more = len(held_back) - _MOST_LISTED
            text = ", ".join(held_back[:_MOST_LISTED]) + f" and {more} more" * (more > 0)
            rows.append(("At a limit", f"of the search: {text}"))
        rows.append(("Time", f"{self.timings['total']:.1f} s"))
        rows += [("Note", note) for note in self.notes]
        return rows + [("Warning", warning) for warning in self.warnings]


def _natural(model: Model) -> set[str]:
    return {
        f"{owner}.{name}"
        for owner, _, part in model.named_parts()
        for name, limit in _NATURAL_LIMITS.items()
        if getattr(part, name, None) == limit
    }


def _in_brief(score: CandidateScore) -> str:
    ratio = "" if score.ratio is None else f" {score.ratio:.3g}"
    return score.name + ratio + f" ({score.outcome})" * (score.outcome != "beaten")
