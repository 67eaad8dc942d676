"""What `diagnose` returns, and how it prints."""

import json
import textwrap
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from flexid.analysis.identifiability.certificate import Certificate
from flexid.analysis.identifiability.noise import Noise
from flexid.analysis.identifiability.residuals import Misfit
from flexid.analysis.identifiability.tradeoffs import TradeOff
from flexid.analysis.identifiability.verdicts import Finding, by_name, figures
from flexid.dispatch.description import Description, in_words
from flexid.dispatch.score import Score
from flexid.estimation.meter_bounds import MeterBounds
from flexid.model.spec import ModelSpec
from flexid.support.display import Table, notebook_html

_IN_A_SENTENCE = {
    "only in combination": "known only in combination",
    "effective": "only effective",
    "at least": "bounded by what the meter shows",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Diagnosis:
    """What `flexid.diagnose` found. `diagnosis["storages[0].e_max"]` is the finding of that name.

    Attributes:
        level: The share of data sets in which an interval should hold the truth.
        score: The errors of the model as given, on all measured days.
        days: The days behind everything else: all of them, or a sample of a long series.
        parameters: A finding for each. It is empty for a large fleet, of which only the totals are
            determined.
        derived: A finding for each quantity that follows from them, such as a total.
        fixed: The parameters that the user fixed in the fit, with their values.
        binding: For each limit, the share of days on which it binds.
        trade_offs: The ways in which parameters can change together with little effect.
        noise: The split of the loss into noise and misfit.
        certificate: The shape of the loss around the estimate. None if the model has nothing to
            vary, or is a mixture of many operators.
        notes: Further remarks, in sentences.
        in_words: What the deferrable and thermal loads do, as an operator would put it.
        misfits: The patterns in the errors. With any of them, nothing is "identified".
        meter: The least size of the storages that could have drawn the readings, if they show one.
    """

    level: float
    score: Score
    days: int
    parameters: tuple[Finding, ...]
    derived: tuple[Finding, ...]
    fixed: Mapping[str, float]
    binding: Mapping[str, float]
    trade_offs: tuple[TradeOff, ...]
    noise: Noise
    certificate: Certificate | None
    notes: tuple[str, ...]
    in_words: Mapping[str, str] = field(default_factory=dict)
    misfits: tuple[Misfit, ...] = ()
    meter: MeterBounds | None = None

    def __getitem__(self, name: str) -> Finding:
        return by_name(self.parameters + self.derived)[name]

    @property
    def summary(self) -> str:
        """The verdicts in one sentence."""
        judged, noun = self.parameters, "parameters"
        if not judged:
            judged, noun = self.derived, "totals of power and energy"
        if not judged:
            return "The model has no parameters to judge."
        counts = Counter(finding.verdict for finding in judged)
        identified = counts.pop("identified", 0)
        if not counts:
            return f"The data pins down all {len(judged)} {noun}."
        rest = ", ".join(
            f"{count} {'is' if count == 1 else 'are'} {_IN_A_SENTENCE.get(verdict, verdict)}"
            for verdict, count in counts.most_common()
        )
        return f"The data pins down {identified} of {len(judged)} {noun}; {rest}."

    def to_dict(self) -> dict[str, Any]:
        """Return the diagnosis as JSON values, with None for an open end."""
        document = json.dumps({"summary": self.summary} | asdict(self), default=list)
        return json.loads(document, parse_constant=lambda _: None)

    def __repr__(self) -> str:
        blocks = [
            "\n".join(textwrap.fill(line, 100, subsequent_indent="  ") for line in section)
            for section in self._sections()
        ]
        blocks[1:1] = map(_aligned, self._tables())
        return "\n\n".join(filter(None, blocks))

    def _repr_html_(self) -> str:
        (summary, *opening), *details = self._sections()
        lines = [line for section in details for line in section]
        return notebook_html(summary, opening, self._tables(), lines)

    def _sections(self) -> list[list[str]]:
        sections = [[self.summary, str(self.score), *self.notes]]
        if self.fixed:
            values = ", ".join(f"{name} = {value:g}" for name, value in self.fixed.items())
            sections[0].append(f"Fixed in the fit: {values}.")
        sections[0] += [f"{name}: {words}." for name, words in self.in_words.items()]
        sections.append([f"{f.name}: {f.reason}" for f in self.parameters + self.derived])
        sections.append([f"Trade-off: {trade}" for trade in self.trade_offs])
        sections.append([str(self.noise)])
        if certificate := self.certificate:
            ranked = sorted(certificate.influence.items(), key=lambda entry: -entry[1])[:4]
            leading = ", ".join(f"{name} {share:.0%}" for name, share in ranked)
            fits = "one best fit" if certificate.minima == 1 else f"{certificate.minima} good fits"
            text = f"A map of the error near the model shows {fits}. It depends most on {leading}."
            sections.append([text])
        return sections

    def _tables(self) -> list[Table]:
        findings = self.parameters + self.derived
        widened = any(finding.verdict in ("effective", "at least") for finding in findings)
        interval = "range" if widened else f"{100 * self.level:g}% interval"
        head = ["", "model", "refit", interval, "bootstrap", "at limit", "verdict"]
        rows = [[finding.name, *cells(finding), finding.verdict] for finding in findings]
        return [[head, *rows]] if rows else []


def described(model: ModelSpec, diagnosis: Diagnosis, power_unit: str | None) -> Description:
    """The model in words that claim no more than `diagnosis` found."""
    return in_words(model, power_unit, by_name(diagnosis.parameters + diagnosis.derived))


def cells(finding: Finding) -> list[str]:
    """The model's value, the refit's, the two intervals, and the share of days binding."""
    width = finding.high - finding.low
    return [
        figures(finding.value, width),
        figures(finding.estimate, width),
        " to ".join(figures(end, width) for end in (finding.low, finding.high)),
        " to ".join(figures(end, width) for end in finding.bootstrap or ()),
        "" if finding.binds is None else f"{finding.binds:.0%}",
    ]


def _aligned(rows: Table) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
