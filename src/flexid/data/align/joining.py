"""Joining prices to a meter on time."""

from dataclasses import replace
from math import gcd

import numpy as np

from flexid.data.align.resampling import resampled
from flexid.data.options import ReadOptions, resample_step
from flexid.data.rows import PRICE, Rows, step_text
from flexid.data.series import Units
from flexid.support.arrays import Floats, Ints
from flexid.support.errors import InputError
from flexid.support.wording import option


def join(prices: Rows, meter: Rows) -> Rows:
    """Both sources' columns on the coarser step, over all the time that either covers."""
    _check_comparable(prices, meter)
    prices, meter = hold_coarse_prices(prices), meter.split(meter.step)
    meter = _averaged_to_suit(prices, meter)
    price_utc, price_values = _resampled(prices, meter.step, int(meter.utc[0]))
    if not np.isin(meter.utc, price_utc).any():
        raise InputError(
            f"{prices.name} ({prices.period()}) and {meter.name} ({meter.period()}) have no time "
            f"in common; export the same period, or check {option('date-order')} "
            f"and {option('power-date-order')}"
        )
    utc = np.union1d(price_utc, meter.utc)
    values = {key: _on(utc, price_utc, column) for key, column in price_values.items()}
    values |= {key: _on(utc, meter.utc, column) for key, column in meter.values.items()}
    notes = [*prices.notes, *meter.notes]
    if prices.step != meter.step or (prices.utc[0] - meter.utc[0]) % meter.step:
        how = "repeated" if prices.step > meter.step else "averaged"
        notes.append(
            f"The {step_text(prices.step)} prices were {how} onto the meter's "
            f"{step_text(meter.step)} steps."
        )
    local = _more_local(prices, meter)
    return Rows(
        name=prices.name,
        utc=utc,
        offset=local.offsets_at(utc),
        step=meter.step,
        values=values,
        zone=local.zone,
        plain_clock=local.plain_clock,
        units=Units(power=meter.units.power, price=prices.units.price),
        unused=(*prices.unused, *meter.unused),
        notes=tuple(notes),
    )


def at_step(rows: Rows, options: ReadOptions, *, joined: bool = False) -> Rows:
    """On the step that the user asked for, if any. Joined rows get no finer than their prices."""
    step = resample_step(options)
    if step is None or (joined and step < rows.step):
        return rows
    return resampled(hold_coarse_prices(rows) if PRICE in rows.values else rows, step)


def hold_coarse_prices(rows: Rows) -> Rows:
    return held(rows, PRICE)


def held(rows: Rows, key: str, *, is_energy: bool = False) -> Rows:
    """A table may give an hour's value in one of its rows only, throughout or for a while."""
    values = rows.values[key]
    known = ~np.isnan(values)
    if known.all() or known.sum() < 12:
        return rows
    from flexid.data.time.steps import row_lengths

    times, clock = rows.utc[known], (rows.utc + rows.offset)[known]
    spacing = int(np.gcd.reduce(np.diff(times)))
    lengths = np.full(len(times), spacing) if spacing <= 3600 else None
    lengths = lengths if spacing > rows.step else row_lengths(times, rows.step)
    if lengths is None or (not is_energy and (clock % lengths).any()):
        return rows
    starts = times - clock % lengths
    owner = (np.searchsorted(starts, rows.utc, side="right") - 1).clip(0)
    inside = (starts[owner] <= rows.utc) & (rows.utc < (starts + lengths)[owner])
    if not (inside & ~known).any():
        return rows
    each = values[known][owner]
    if is_energy:
        each = each * (rows.step if rows.lengths is None else rows.lengths) / lengths[owner]
    what = "energy was spread" if is_energy else "prices were repeated"
    note = f"The {step_text(lengths.max())} {what} onto the rows between them."
    filled = {**rows.values, key: np.where(inside, each, values)}
    return replace(rows, values=filled, notes=(*rows.notes, note))


def _check_comparable(prices: Rows, meter: Rows) -> None:
    if prices.plain_clock != meter.plain_clock:
        plain, other = (prices, meter) if prices.plain_clock else (meter, prices)
        raise InputError(
            f"the stamps of {other.name} tell their zone but those of {plain.name} do not, so "
            f"they cannot be joined; give {option('timezone')}, such as Europe/Berlin"
        )


def _averaged_to_suit(prices: Rows, meter: Rows) -> Rows:
    """On finer steps than the prices', a leaky storage would cycle within each price, which the
    real load does not. A tariff's long blocks say nothing of how it plans, so an hour is the most.
    """
    step = gcd(prices.step, 3600)
    if step <= meter.step:
        return meter
    utc, values = _resampled(meter, step, int(prices.utc[0]))
    note = f"The {step_text(meter.step)} readings were averaged onto {step_text(step)} steps."
    offset, notes = meter.offsets_at(utc), (*meter.notes, note)
    return replace(meter, utc=utc, offset=offset, step=step, values=values, notes=notes)


def _resampled(rows: Rows, step: int, origin: int) -> tuple[Ints, dict[str, Floats]]:
    """Means over time on the grid through `origin`. A step needs half of its time covered."""
    fine = rows.split(gcd(rows.step, step, int(rows.utc[0]) - origin))
    slots = fine.utc - (fine.utc - origin) % step
    starts = np.flatnonzero(np.append(True, np.diff(slots) > 0))
    means = {}
    for key, values in fine.values.items():
        count = np.add.reduceat(~np.isnan(values), starts, dtype=np.int64)
        mean = np.add.reduceat(np.nan_to_num(values), starts) / np.maximum(count, 1)
        means[key] = np.where(2 * count * fine.step >= step, mean, np.nan)
    return slots[starts], means


def _on(utc: Ints, own_utc: Ints, values: Floats) -> Floats:
    placed = np.full(len(utc), np.nan)
    placed[np.searchsorted(utc, own_utc)] = values
    return placed


def _more_local(prices: Rows, meter: Rows) -> Rows:
    """The days are the meter's, unless it is in UTC or the prices' clock says the same."""
    if meter.zone is not None:
        return meter
    agrees = np.array_equal(prices.offsets_at(meter.utc), meter.offset)
    return prices if agrees or not meter.offset.any() else meter
