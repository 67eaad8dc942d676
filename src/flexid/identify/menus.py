"""The menu that a user's options allow."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from flexid.identify.adjustable_space import LEVEL_FIELDS, AdjustableSpace
from flexid.identify.limits import UserLimits
from flexid.identify.menu import Menu, Quota
from flexid.identify.options import Count, Options
from flexid.identify.space import Limits, Scales, Space
from flexid.identify.storage_space import StorageSpace

MOST_STORAGES = 100
_MOST_ADJUSTABLES = 12
_OVERLAP_HOURS = 24.0


@dataclass(frozen=True)
class Features:
    """What storages may have beyond the paper's six parameters."""

    losses: bool = False
    overlap: bool = False

    def __str__(self) -> str:
        names = ["losses"] * self.losses + ["plans across midnight"] * self.overlap
        return "storages with " + " and ".join(names) if names else "the paper's storages"


def overlap_hours(options: Options, features: Features) -> float:
    named = options.limits().named("storages")
    fixed = [ends[0] for name, ends in named if name == "overlap_hours"]
    return max(fixed, default=_OVERLAP_HOURS * features.overlap)


def has_free_level(options: Options) -> bool:
    """Whether a constant, solved with the baseline, may stand for the adjustable loads' level."""
    placed = any(name in LEVEL_FIELDS for name, _ in options.limits().named("adjustables"))
    return options.adjustables != 0 and options.method != "fabo" and not placed


def make_menu(
    options: Options, scales: Scales, features: Features, levels: tuple[float, float] | None = None
) -> Menu:
    def storage_spaces(limits: Limits) -> list[Space]:
        if options.storages != "auto":
            hours = _OVERLAP_HOURS * features.overlap
            losses = features.losses
            return [
                StorageSpace(scales, limits, losses=losses, quadratic=losses, overlap_hours=hours)
            ]
        spaces: list[Space] = [StorageSpace(scales, limits, losses=features.losses)]
        if features.overlap:
            spaces.append(
                StorageSpace(scales, limits, losses=features.losses, overlap_hours=_OVERLAP_HOURS)
            )
        if features.losses:
            spaces.append(StorageSpace(scales, limits, losses=True, quadratic=True))
        return spaces

    def adjustable_spaces(limits: Limits) -> list[Space]:
        either = options.adjustables == "auto" and not options.inner_cost
        return [
            AdjustableSpace(scales, limits, inner_cost=inner_cost, levels=levels)
            for inner_cost in ((True, False) if either else (options.inner_cost,))
        ]

    limits = options.limits()
    return Menu(
        *_quotas("storages", options.storages, MOST_STORAGES, limits, storage_spaces),
        *_quotas("adjustables", options.adjustables, _MOST_ADJUSTABLES, limits, adjustable_spaces),
    )


def _quotas(
    kind: str,
    count: Count,
    most: int,
    limits: UserLimits,
    spaces: Callable[[Limits], Sequence[Space]],
) -> list[Quota]:
    if count == "auto":
        return [Quota(tuple(spaces(limits.of(kind))), most)]
    if limits.singles_out(kind):
        return [Quota(tuple(spaces(limits.of(kind, i))), 1, exact=True) for i in range(count)]
    return [Quota(tuple(spaces(limits.of(kind))), count, exact=True)] if count else []
