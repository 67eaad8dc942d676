"""Test error against the number of storages, for the four models with and without noise."""

from dataclasses import dataclass
from itertools import product

from flexid.study.case import VARIANTS, Case, Variant
from flexid.study.tables import Table, shown


@dataclass(frozen=True)
class Curve:
    """Test NRMSE by the number of storages."""

    variant: Variant
    noisy: bool
    #: From a fit of each size.
    given: dict[int, float]
    #: From the size curve of one fit that chose its size.
    grown: dict[int, float]
    #: That fit's own number of storages and NRMSE.
    chosen: tuple[int, float] | None

    @property
    def labels(self) -> tuple[str, str]:
        return self.variant.name, "noisy" if self.noisy else "noise-free"


@dataclass(frozen=True)
class Sizes:
    curves: list[Curve]

    def tables(self) -> list[Table]:
        first = self.curves[0]
        given = Table(
            name="sizes",
            title="Test NRMSE with K storages and one adjustable load",
            columns=["Model", "Training data", *(f"K = {size}" for size in first.given)],
            rows=[[*curve.labels, *curve.given.values()] for curve in self.curves],
            note="Each entry is a fit of its own, scored on the noise-free test days.",
        )
        grown = Table(
            name="size-curve",
            title="Test NRMSE along the size curve of a fit that chooses its size",
            columns=[
                *("Model", "Training data"),
                *(f"K ≤ {size}" for size in first.grown),
                *("Chosen K", "Its NRMSE"),
            ],
            rows=[[*c.labels, *c.grown.values(), *c.chosen] for c in self.curves if c.chosen],
            note="Each row is one fit, which also chooses the number of adjustable loads.",
        )
        return [given, grown] if grown.rows else [given]

    def headlines(self) -> dict[str, str]:
        entries = {}
        for curve in self.curves:
            if curve.noisy:
                errors = [f"{shown(error)} ({size})" for size, error in curve.given.items()]
                if curve.chosen:
                    errors.append(f"{shown(curve.chosen[1])} ({curve.chosen[0]}, chosen)")
                entries[curve.variant.name] = ", ".join(errors)
        return entries


def run(case: Case) -> Sizes:
    settings = list(product(VARIANTS, (False, True)))
    return Sizes([_curve(case, *setting) for setting in case.each("sizes", settings)])


def _curve(case: Case, variant: Variant, noisy: bool) -> Curve:
    training = case.training(variant, noise_seed=case.seed if noisy else None)
    test = case.test(variant)
    given = {
        size: case.fit(variant, training, storages=size, adjustables=1).model.score(test).nrmse
        for size in case.effort.given_sizes
    }
    if not case.effort.curve_sizes:
        return Curve(variant, noisy, given, {}, None)
    result = case.fit(variant, training)
    grown = {size: result.with_storages(size).score(test).nrmse for size in case.effort.curve_sizes}
    chosen = len(result.model.storages), result.model.score(test).nrmse
    return Curve(variant, noisy, given, grown, chosen)
