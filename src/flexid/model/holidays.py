"""Public holidays, which count as Sundays."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Self

from flexid.model.checks import iso_date, require
from flexid.support.errors import InputError

#: A model lists the holidays of this many years after its data. Few models are used for longer.
_YEARS_AHEAD = 10


@dataclass(frozen=True)
class Holidays:
    """The days that count as Sundays, for a baseline and for a deferrable load's `weekdays`.

    A year that has any of the `dates` takes those alone. Other years are looked up by `country`, in
    the `holidays` package.

    Attributes:
        country: An ISO 3166 code, with a subdivision if that matters: "DE" or "DE-BY".
        dates: Local dates such as "2025-12-25".
    """

    country: str | None = None
    dates: tuple[str, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        require(
            isinstance(self.country, str | None),
            f'a country looks like "DE" or "DE-BY", not {self.country!r}',
        )
        require(isinstance(self.dates, list | tuple), f"dates must be a list, not {self.dates!r}")
        require(bool(self.country or self.dates), "holidays need a country or a list of dates")
        object.__setattr__(self, "dates", tuple(sorted(set(map(iso_date, self.dates)))))

    def in_years(self, years: Iterable[int]) -> tuple[str, ...]:
        """Return `dates`, with the country's holidays of those `years` that it leaves out."""
        unlisted = set(years) - {int(day[:4]) for day in self.dates}
        if not (unlisted and self.country):
            return self.dates
        return tuple(sorted((*self.dates, *_looked_up(self.country, sorted(unlisted)))))

    def listed(self, first_year: int, last_year: int) -> Self:
        """Return a copy that lists these years and the next ten, so needs no package for them."""
        return replace(self, dates=self.in_years(range(first_year, last_year + _YEARS_AHEAD + 1)))


def _looked_up(country: str, years: list[int]) -> list[str]:
    try:
        import holidays
    except ImportError:
        raise InputError(
            f"the holidays of {country} in {years[0]} need the package holidays, which is not "
            "installed: pip install holidays"
        ) from None
    code, _, part = country.strip().upper().partition("-")
    try:
        calendar = holidays.country_holidays(code)
    except NotImplementedError:
        raise InputError(
            f"no holidays are known for the country {country!r}; give an ISO 3166 code such as "
            "DE, or DE-BY with a subdivision"
        ) from None
    parts = {name.upper(): name for name in calendar.subdivisions}
    require(
        not part or part in parts,
        f"{code} has no subdivision {part!r}; "
        + (f"choose from {', '.join(parts)}" if parts else "give the country alone"),
    )
    found = holidays.country_holidays(code, subdiv=parts.get(part), years=years)
    return [day.isoformat() for day in found if day.year in years]
