"""From rows with gaps to whole local days."""

import numpy as np

from flexid.data.rows import EXTRA, FIXED, POWER, PRICE, SPARE, Rows, counted, spread, step_text
from flexid.data.series import SECONDS_PER_DAY, Gaps, Series
from flexid.data.time.zones import zone_name
from flexid.support.arrays import Bools, Floats, Ints
from flexid.support.errors import InputError

SHORT_GAP_HOURS = 2
_LONGEST_DAY = 26 * 3600
_DATES_SHOWN = 4
#: A temperature that nobody asked for is of use if long gaps take up no more of the readings' time.
_MOST_SPARE_GAPS = 0.1


def whole_days(rows: Rows) -> Series:
    rows = rows.split(rows.step)
    days = _Days(rows)
    price = days.place(rows.values[PRICE])
    priced = ~np.isnan(price)
    power = days.place(rows.values.get(POWER, np.full(len(rows.utc), np.nan)))
    had_power = days.any(~np.isnan(power))

    notes, filled, gaps, read = [], {}, {}, power.copy()
    for key in [key for key in rows.values if key != POWER and not key.startswith(SPARE)]:
        what = key if key in (PRICE, FIXED) else repr(key.removeprefix(EXTRA))
        values = filled[key] = price if key == PRICE else days.place(rows.values[key])
        if np.isnan(values).all():
            raise InputError(f"{rows.name}: {what} is empty on every day that has prices")
        short, long = days.fill(values)
        if short.any():
            notes.append(
                f"Interpolated {what} on {counted(short.sum(), 'step')}, "
                f"in gaps of up to {SHORT_GAP_HOURS} hours: {_listed(days.dates[days.any(short)])}."
            )
        if long.any():
            # A price shapes the plan of its whole day; the fixed load only adds to its own step.
            power[long if key == FIXED else days.any(long)[days.of_step]] = np.nan
            notes.append(_long_gap_note(key, what, days.dates[days.any(long)]))
            gaps[key.removeprefix(EXTRA)] = long
    spare = {name: _spare(rows, name, days, ~np.isnan(power), gaps) for name in rows.unused}

    return Series(
        utc=days.utc,
        offset=days.offset,
        step_hours=rows.step / 3600,
        day_starts=np.append(days.starts, len(days.utc)),
        price=filled.pop(PRICE),
        priced=priced,
        power=power,
        fixed=filled.pop(FIXED, None),
        columns={key.removeprefix(EXTRA): values for key, values in filled.items()},
        plain_clock=rows.plain_clock,
        timezone=zone_name(rows.zone),
        units=rows.units,
        notes=(*rows.notes, *_summary(rows, days, power, had_power), *notes),
        _spare=spare,
        _gaps=Gaps(gaps, read, power) if gaps else None,
    )


def _spare(
    rows: Rows, name: str, days: "_Days", measured: Bools, gaps: dict[str, Bools]
) -> Floats | None:
    """Filled in, since a gap in it must cost no day. Its long gaps are added to `gaps`."""
    if SPARE + name not in rows.values:
        return None
    values = days.place(rows.values[SPARE + name])
    if not np.nanmax(values, initial=-np.inf) > np.nanmin(values, initial=np.inf):
        return None
    _, long = days.fill(values)
    if long.any():
        gaps[name] = long
    return values if long[measured].sum() <= _MOST_SPARE_GAPS * measured.sum() else None


class _Days:
    """Every step of each local day that has a price."""

    def __init__(self, rows: Rows) -> None:
        priced = rows.utc[~np.isnan(rows.values[PRICE])]
        if not len(priced):
            raise InputError(f"{rows.name} has no prices: every price cell is empty")
        utc = _grid_around(priced, rows.step, rows.name)
        offset = rows.offsets_at(utc)
        date = np.maximum.accumulate((utc + offset) // SECONDS_PER_DAY)
        self.dates = np.unique(date[np.searchsorted(utc, priced)])
        kept = np.isin(date, self.dates)
        self.utc, self.offset = utc[kept], offset[kept]
        self.of_step = np.searchsorted(self.dates, date[kept])
        self.starts = np.searchsorted(self.of_step, np.arange(len(self.dates)))
        self._step = rows.step
        self._slots, self._inside = self._find(rows.utc)

    def place(self, values: Floats) -> Floats:
        placed = np.full(len(self.utc), np.nan)
        placed[self._slots[self._inside]] = values[self._inside]
        return placed

    def any(self, steps: Bools) -> Bools:
        return np.logical_or.reduceat(steps, self.starts)

    def fill(self, values: Floats) -> tuple[Bools, Bools]:
        """Fill `values` in place, and tell the steps in short gaps from those in long ones."""
        long = np.isnan(values)
        short = np.zeros_like(long)
        if not long.any():
            return short, long
        known, times = self.utc[~long], self.utc[long]
        bounds = np.concatenate([[-np.inf], known, [np.inf]])
        after = np.searchsorted(bounds, times)
        short[long] = bounds[after] - bounds[after - 1] - self._step <= SHORT_GAP_HOURS * 3600
        guess = np.interp(times, known, values[~long])
        for shift in (SECONDS_PER_DAY, -SECONDS_PER_DAY):
            slots, inside = self._find(times + shift)
            usable = inside & ~long[slots] & ~short[long]
            guess[usable] = values[slots[usable]]
        values[long] = guess
        return short, long & ~short

    def _find(self, utc: Ints) -> tuple[Ints, Bools]:
        slots = np.searchsorted(self.utc, utc).clip(max=len(self.utc) - 1)
        return slots, self.utc[slots] == utc


def _grid_around(utc: Ints, step: int, name: str) -> Ints:
    """The steps within a day of `utc`. Long gaps are jumped, so they cost nothing."""
    margin = -(-_LONGEST_DAY // step) * step
    breaks = np.flatnonzero(np.diff(utc) > 2 * margin)
    first, last = utc[np.append(0, breaks + 1)] - margin, utc[np.append(breaks, -1)] + margin
    run, within = spread((last - first) // step + 1, name)
    return first[run] + within * step


def _summary(rows: Rows, days: _Days, power: Floats, had_power: Bools) -> list[str]:
    first, last = days.dates[[0, -1]].astype("datetime64[D]")
    notes = [
        f"{counted(len(days.dates), 'day')} from {first} to {last} in "
        f"{step_text(rows.step)} steps; {rows.describe_clock()}."
    ]
    if POWER in rows.values:
        measured = ~np.isnan(power)
        notes.append(
            f"Days used: {days.any(measured).sum():,}, "
            f"with power on {measured.sum():,} of {len(power):,} steps."
        )
        if not had_power.all():
            notes.append(f"No power on {_listed(days.dates[~had_power])}; the prices are kept.")
    own = (rows.utc[[0, -1]] + rows.offset[[0, -1]]) // SECONDS_PER_DAY
    if len(unpriced := np.setdiff1d(np.arange(own[0], own[1] + 1), days.dates)):
        notes.append(f"Dropped for having no prices: {_listed(unpriced)}.")
    return notes


def _long_gap_note(key: str, what: str, dates: Ints) -> str:
    dropped = "Steps dropped" if key == FIXED else "Dropped"
    return (
        f"{dropped} from fitting and scoring, as {what} is cut off or missing for over "
        f"{SHORT_GAP_HOURS} hours: {_listed(dates)}."
    )


def _listed(dates: Ints) -> str:
    shown = ", ".join(map(str, dates[:_DATES_SHOWN].astype("datetime64[D]")))
    return f"{counted(len(dates), 'day')} ({shown}{', ...' if len(dates) > _DATES_SHOWN else ''})"
