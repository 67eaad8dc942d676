"""Runs of days cut from a series."""

from dataclasses import replace

from flexid.data.series import Series


def period(series: Series, first: int, days: int) -> Series:
    """The `days` days that start at day number `first`."""
    starts = series.day_starts[first : first + days + 1]
    steps = slice(starts[0], starts[-1])
    return replace(
        series,
        utc=series.utc[steps],
        offset=series.offset[steps],
        day_starts=starts - starts[0],
        price=series.price[steps],
        priced=series.priced[steps],
        power=series.power[steps],
        fixed=None if series.fixed is None else series.fixed[steps],
        columns={name: values[steps] for name, values in series.columns.items()},
        notes=(),
    )
