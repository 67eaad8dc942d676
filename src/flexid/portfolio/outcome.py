"""What became of each meter, and the summary table."""

import csv
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, Self

from flexid.dispatch.description import in_words
from flexid.dispatch.model import Model
from flexid.model.components import KINDS
from flexid.support.files import PathLike, replacing


@dataclass(frozen=True, kw_only=True)
class MeterOutcome:
    """What became of one meter, which is a row of a portfolio's summary.

    Attributes:
        meter: The meter's name.
        status: "fitted", "failed", or "pending" if an interrupted run did not reach it.
        file: The model's file name in the output folder.
        days: The number of days fitted.
        nrmse: The NRMSE on those days.
        rmse: The RMS error on those days.
        held_out_nrmse: The NRMSE on days that the search did not see.
        storages: The number of storages.
        adjustables: The number of adjustable loads.
        storage_power: The sum of the storages' `p_max`.
        storage_energy: The sum of their `e_max - e_min`.
        responsive: Whether the data proves a response to prices.
        warnings: The fit's warnings.
        reason: Why the meter failed.
        notes: What the reader inferred, filled in and dropped.
        reused: True if an earlier run made the model. It is not in the summary, which a rerun
            leaves the same.
        by_kind: The number of each further kind of component, under a name such as "deferrables",
            and the sum of their `p_max`, such as "deferrable_power". The summary has a column
            for each.
        description: What is behind the meter, in a sentence.
        expected_reduction: What `flexid.bid` expects of it in the run's window, if there is one.
        firm_reduction: The part of that which is firm.
        rank: Its place by the firm reduction and then the expected one, from 1.
    """

    meter: str
    status: Literal["fitted", "failed", "pending"]
    file: str = ""
    days: int | None = None
    nrmse: float | None = None
    rmse: float | None = None
    held_out_nrmse: float | None = None
    storages: int | None = None
    adjustables: int | None = None
    storage_power: float | None = None
    storage_energy: float | None = None
    responsive: bool | None = None
    warnings: str = ""
    reason: str = ""
    notes: str = ""
    reused: bool = False
    by_kind: Mapping[str, float] = field(default_factory=dict, hash=False)
    description: str = ""
    expected_reduction: float | None = None
    firm_reduction: float | None = None
    rank: int | None = None

    def fitted(self, model: Model, file: str) -> Self:
        """Return this row with the figures of a fitted `model`, which was saved as `file`."""
        score, held_out = model.record["score"], model.record["held_out"]
        sizes = _sizes(model)
        return replace(
            self,
            status="fitted",
            file=file,
            days=score["days"],
            nrmse=score["nrmse"],
            rmse=score["rmse"],
            held_out_nrmse=held_out and held_out["nrmse"],
            **{name: sizes.pop(name) for name in sizes.keys() & vars(self)},
            by_kind=sizes,
            description=in_words(model).sentence,
            storage_energy=sum(storage.e_max - storage.e_min for storage in model.storages),
            responsive=model.record["responsive"],
            warnings=" ".join(model.record["warnings"]),
        )

    def failed(self, reason: str) -> Self:
        """Return this row marked as failed for that `reason`."""
        return replace(self, status="failed", reason=reason)


def _sizes(model: Model) -> dict[str, Any]:
    """The number and the power of each kind of component."""
    sizes: dict[str, Any] = {}
    for kind in KINDS:
        _, most = kind.power_limits(kind.rows(parts := model.parts(kind)))
        sizes |= {kind.key: len(parts), f"{kind.key.removesuffix('s')}_power": sum(most.tolist())}
    return sizes


def write_summary(path: PathLike, outcomes: Iterable[MeterOutcome]) -> None:
    offer = ("expected_reduction", "firm_reduction", "rank")
    apart = ("reused", "by_kind", *offer)
    own = [each.name for each in fields(MeterOutcome) if each.name not in apart]
    columns = list(dict.fromkeys([*own, *_sizes(Model()), *offer]))
    write_rows(path, columns, ({**vars(outcome), **outcome.by_kind} for outcome in outcomes))


def write_rows(path: PathLike, columns: list[str], rows: Iterable[Mapping[str, Any]]) -> None:
    with (
        replacing(path) as scratch,
        # A file's name need not be valid Unicode.
        scratch.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        file.write(",".join(columns) + "\n")
        table = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        table.writerows([_cell(row.get(name)) for name in columns] for row in rows)


def _cell(value: object) -> object:
    """Put ' before what a spreadsheet would run, and before a ', so that it can be undone."""
    if not isinstance(value, str):
        return value
    start = unicodedata.normalize("NFKC", value).lstrip()
    is_risky = start.startswith(("=", "+", "-", "@", "'")) or value.startswith(("\t", "\r", "\n"))
    return f"'{value}" if is_risky else value
