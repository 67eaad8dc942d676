"""The paper's case study, which the experiments share."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol, TypeVar

import numpy as np

from flexid.data.series import Series
from flexid.dispatch.model import Model
from flexid.identify.driver import fit
from flexid.identify.options import DEFAULT_EVALUATIONS
from flexid.identify.result import FitResult
from flexid.model.mechanisms import Dynamic, Mechanism, Static
from flexid.study.fleet import paper_fleet
from flexid.study.markets import Markets
from flexid.study.periods import period
from flexid.study.simulation import simulate
from flexid.study.tables import Table

#: The paper's measurement noise, as a share of each reading.
NOISE = 0.005

Item = TypeVar("Item")


@dataclass(frozen=True)
class Variant:
    """One of the paper's response models."""

    name: str
    mechanism: Mechanism
    inner_cost: bool = False
    leakage: bool = True


STATIC = Variant("static", Static())
REDUCED = Variant("reduced", Static(), leakage=False)
VARIANTS = (
    STATIC,
    Variant("extended static", Static(), inner_cost=True),
    Variant("dynamic", Dynamic()),
    Variant("extended dynamic", Dynamic(), inner_cost=True),
)


@dataclass(frozen=True, kw_only=True)
class Effort:
    """How much work the experiments do. The defaults are a full run."""

    seeds: int = 5
    evaluations: int = DEFAULT_EVALUATIONS
    #: Numbers of storages that each get a fit of their own.
    given_sizes: tuple[int, ...] = (1, 3)
    #: Those that are read off one fit of any size.
    curve_sizes: tuple[int, ...] = (1, 2, 3, 5, 8, 12, 25, 50)
    gap_days: tuple[int, ...] = (3, 10, 55, 300, 3_000, 30_000)
    process_points: tuple[int, ...] = (100, 200, 500, 1_000, 2_000)


QUICK = Effort(
    seeds=2,
    evaluations=3,
    given_sizes=(1, 2),
    curve_sizes=(),
    gap_days=(3, 10, 55, 300, 3_000),
    process_points=(100, 200, 500),
)


class Outcome(Protocol):
    """What an experiment found."""

    def tables(self) -> list[Table]: ...

    def headlines(self) -> Mapping[str, str]:
        """Our entries for the table that sets them beside the paper's, by its rows' keys."""


@dataclass(frozen=True, eq=False)
class Case:
    markets: Markets
    effort: Effort = field(default_factory=Effort)
    #: Draws the fleet, and starts the seeds of the noise and the searches.
    seed: int = 0
    threads: int | None = None
    #: Wraps each experiment's loop, given its name and items, to show progress.
    track: Callable[[str, Sequence[Any]], Iterable[Any]] | None = None

    @property
    def seeds(self) -> range:
        return range(self.seed, self.seed + self.effort.seeds)

    @cached_property
    def one_storage(self) -> Model:
        """One storage and one adjustable load, fitted to the static model with noise."""
        training = self.training(STATIC, noise_seed=self.seed)
        return self.fit(STATIC, training, storages=1, adjustables=1).model

    def each(self, name: str, items: Sequence[Item]) -> Iterable[Item]:
        return self.track(name, items) if self.track else items

    def fleet(self, variant: Variant) -> Model:
        return paper_fleet(
            inner_cost=variant.inner_cost,
            mechanism=variant.mechanism,
            leakage=variant.leakage,
            seed=self.seed,
        )

    def training(
        self, variant: Variant, *, noise_seed: int | None = None, days: int | None = None
    ) -> Series:
        """The first `days` training days: noise-free, or with the noise that a seed draws."""
        days = days or self.markets.training_days
        # A rolling plan reads the next day's prices.
        return period(self._meter(variant, noise_seed), 0, days + 1).measured_only_on(
            np.arange(days)
        )

    def test(self, variant: Variant) -> Series:
        """Always noise-free."""
        series, first = self._meter(variant, None), self.markets.training_days
        return period(series, first, series.days - first)

    def fit(self, variant: Variant, series: Series, **options: Any) -> FitResult:
        """As in the paper, the fit is told the mechanism and the fixed load."""
        usual: dict[str, Any] = {
            "mechanism": variant.mechanism,
            "inner_cost": variant.inner_cost,
            "fix": {} if variant.leakage else {"retention": 1},
            "baseline": "column",
            "evaluations": self.effort.evaluations,
            "engine": "native",
            "seed": self.seed,
            "threads": self.threads,
        }
        return fit(series, **usual | options)

    def _meter(self, variant: Variant, noise_seed: int | None) -> Series:
        dynamic = isinstance(variant.mechanism, Dynamic)
        return simulate(
            self.fleet(variant),
            self.markets.real_time if dynamic else self.markets.day_ahead,
            noise=0 if noise_seed is None else NOISE,
            seed=noise_seed or 0,
            add_fixed=True,
            threads=self.threads,
        ).series
