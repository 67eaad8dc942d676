"""The part of the load that does not respond to prices, and the weather that it may follow."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from flexid.model.checks import finite_number, finite_numbers, iso_date, require, require_known
from flexid.support.errors import InputError

_PROFILE_COUNTS = {"column": 0, "none": 0, "constant": 1, "profile": 1, "weekly": 7, "seasonal": 11}
BASELINE_KINDS = tuple(_PROFILE_COUNTS)


@dataclass(frozen=True)
class Baseline:
    """The part of the load that ignores prices.

    Attributes:
        kind: "column" is the data's `fixed` column, where it has one. The other kinds replace that
            column: "none" with zero, and "constant", "profile", "weekly" and "seasonal" with
            `profiles`.
        profiles: Each splits the local day evenly. "constant" has one profile of one value,
            "profile" has one, and "weekly" has Monday's to Sunday's. "seasonal" has those seven and
            four more, which are added to them in proportion to cos θ, sin θ, cos 2θ and sin 2θ,
            where θ goes once round in a year from 1 January.
        terms: By the name of a column of the data, the coefficient with which it is added.
        drift: By date, a profile that is added as well. These blend linearly from each date to the
            next, and the last one holds for all later days and for data with no dates.
    """

    kind: str = "column"
    profiles: tuple[tuple[float, ...], ...] = ()
    terms: Mapping[str, float] = field(default_factory=dict)
    drift: Mapping[str, tuple[float, ...]] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        require_known(self.kind, BASELINE_KINDS, "baseline")
        require(isinstance(self.profiles, list | tuple), "profiles must be a list of lists")
        require(isinstance(self.terms, Mapping), "terms must map column names to numbers")
        profiles = tuple(finite_numbers("each profile", profile) for profile in self.profiles)
        terms = {name: finite_number(f"term {name!r}", gain) for name, gain in self.terms.items()}
        count, lengths = _PROFILE_COUNTS[self.kind], {len(profile) for profile in profiles}
        require(
            len(profiles) == count,
            f"a {self.kind} baseline has {count} profiles, not {len(profiles)}",
        )
        require(len(lengths) <= 1 and 0 not in lengths, "profiles must share one non-zero length")
        require(self.kind != "constant" or lengths == {1}, "a constant baseline has one value")
        object.__setattr__(self, "profiles", profiles)
        object.__setattr__(self, "terms", terms)
        object.__setattr__(self, "drift", _dated_profiles("drift", self.drift))


@dataclass(frozen=True)
class UsualTemperature:
    """The outdoor temperature that a model takes where its data has none.

    Attributes:
        column: The column for which it stands in.
        days: By date, the usual temperatures of a day at that time of any year. They blend linearly
            from each date to the next, round the year. Data with no dates takes the latest.
    """

    column: str
    days: Mapping[str, tuple[float, ...]] = field(repr=False)

    def __post_init__(self) -> None:
        require(isinstance(self.column, str), f"column must be a column name, not {self.column!r}")
        object.__setattr__(self, "days", _dated_profiles("days", self.days))
        require(bool(self.days), "days must hold at least one profile")


def _dated_profiles(name: str, given: object) -> dict[str, tuple[float, ...]]:
    if not isinstance(given, Mapping):
        raise InputError(f"{name} must map dates to profiles, not {given!r}")
    what = f"each profile in {name}"
    profiles = {iso_date(day): finite_numbers(what, each) for day, each in given.items()}
    lengths = {len(profile) for profile in profiles.values()}
    require(
        len(lengths) <= 1 and 0 not in lengths, f"profiles in {name} must share one non-zero length"
    )
    return dict(sorted(profiles.items()))
