"""What else a file holds, as a check on the reading of it, and an account of what was left."""

import io
import json
import re
from ast import literal_eval
from datetime import UTC, timedelta
from itertools import zip_longest

import numpy as np
import pytest
from reader_support import assert_numbered, local_steps, numbered, table

from flexid.data.reading import read, read_meters, read_rows
from flexid.support.errors import InputError

QUARTER, HOUR, DAY = timedelta(minutes=15), timedelta(hours=1), timedelta(1)
STEPS = local_steps("2024-05-13", 3, 15)
HOURS = STEPS[::4]
ENERGY = np.random.default_rng(0).uniform(0.1, 0.6, len(STEPS)).round(3)


def plain(time):
    return f"{time:%F %H:%M}"


def assert_energy(source, steps=STEPS, **options):
    rows = read_rows(source, **options)
    known = ~np.isnan(rows.values["power"])
    assert rows.utc[known].tolist() == [step.timestamp() for step in steps]
    np.testing.assert_allclose(rows.values["power"][known], 4 * ENERGY[: len(steps)])
    return " ".join(rows.notes)


def advice(source, **options):
    """The first option with a value that the refusal suggests."""
    with pytest.raises(InputError) as refusal:
        read_rows(source, **options)
    name, value = re.search(r"(\w+)=('[^']*')", str(refusal.value)).groups()
    return {name: literal_eval(value)}


def beside(header, left, right):
    return table(header, [(*a, *b) for a, b in zip_longest(left, right, fillvalue=("", ""))])


METER = [(plain(t), e) for t, e in zip(STEPS, ENERGY, strict=True)]


@pytest.mark.parametrize("days", [3, 250, 288, 400])
def test_a_table_of_days_beside_the_readings(days):
    daily = [(f"{STEPS[0] + i * DAY:%F}", 30) for i in range(days)]
    assert "columns 1 to 2" in assert_energy(beside("from,kWh,from,kWh", METER, daily))
    assert "columns 3 to 4" in assert_energy(beside("from,kWh,from,kWh", daily, METER))


@pytest.mark.parametrize("times", [HOURS, [t + 6 * HOUR for t in STEPS]])
def test_prices_beside_a_meter_each_with_its_own_times(times):
    def both():
        return beside("Hour,price,Read,kWh", [(plain(t), t.hour) for t in times], METER)

    assert_energy(both(), **advice(both()))
    with pytest.raises(InputError, match="side by side"):
        read(both(), price_column="price", power_column="kWh")
    series = read(both(), both(), time_column="Hour", power_time_column="Read")
    known = series.priced & series.measured
    np.testing.assert_array_equal(series.price[known], series.hour_of_day[known] // 1)
    last_day = np.nansum(series.power[series.day_of_step == 2]) * series.step_hours
    assert last_day == pytest.approx(ENERGY[192:].sum())


@pytest.mark.parametrize(
    ("header", "other"),
    [
        ("start,price,start,kWh", lambda t: t),
        ("start,price,end,kWh", lambda t: t + QUARTER),
        ("start,price,serviced,kWh", lambda t: STEPS[0] - 40 * DAY),
        ("start,price,updated,kWh", lambda t: t + (t - STEPS[0])),
    ],
)
def test_a_second_time_column_need_not_begin_a_table(header, other):
    rows = [(plain(t), 5, plain(other(t)), e) for t, e in zip(STEPS, ENERGY, strict=True)]
    assert_energy(table(header, rows))


def with_total(shift, totals, header="time,Stand,Verbrauch"):
    rows = zip(STEPS, totals.round(3), ENERGY, strict=True)
    return [header, [(plain(t + shift), total, e) for t, total, e in rows]]


def test_a_running_total_shows_the_stamps_and_the_unit():
    after = 5000 + ENERGY.cumsum()
    header, rows = with_total(QUARTER, after)
    assert "as 'Stand' shows" in assert_energy(table(header, rows[:-9]), STEPS[:-9])
    assert_energy(table(header, [(plain(STEPS[0]), 5000, ""), *rows][::-1]))
    assert_energy(
        table(*with_total(QUARTER, 1000 * (after - ENERGY))), [t + QUARTER for t in STEPS]
    )
    # A total that was added up afterwards says nothing of the stamps.
    assert_energy(table(*with_total(timedelta(), after)))
    long = table(f"meter,{header}", [("a", *row) for row in rows[:-9]])
    meter = read_meters(numbered("time,price", map(plain, STEPS)), "meter", long)["a"]
    np.testing.assert_allclose(meter.power[:-9], 4 * ENERGY[:-9])


def test_a_running_total_against_the_header():
    parts = with_total(QUARTER, 5000 + ENERGY.cumsum(), "time,Stand,Load (kW)")
    assert_energy(table(*parts), **advice(table(*parts)))


@pytest.mark.parametrize("start", [True, False])
def test_a_stamp_that_equals_the_end_time_ends_its_interval(start):
    steps = local_steps("2025-03-04", 2, 30, "Australia/Brisbane")[10:80]
    records = [{} for _ in steps]
    for i, (record, t) in enumerate(zip(records, steps, strict=True)):
        end = t + 2 * QUARTER
        record |= {"endTime": end.astimezone(UTC).isoformat(), "nem": end.isoformat(), "price": i}
        record |= {"startTime": f"{t.astimezone(UTC):%FT%H:%M}:01Z"} if start else {}
    assert_numbered(io.StringIO(json.dumps(records)), steps)


def spans(length=QUARTER):
    return [(plain(t), plain(t + length), e) for t, e in zip(STEPS, ENERGY, strict=True)]


def test_end_times_give_the_length_of_a_row():
    assert_energy(table("start,end,kWh", spans(timedelta(minutes=14))))
    sparse = read_rows(table("start,end,kWh", spans()[::4]))
    np.testing.assert_allclose(sparse.values["power"], 4 * ENERGY[::4])
    hour = (plain(STEPS[0] - HOUR), plain(STEPS[0]), 2)
    assert read_rows(table("start,end,kWh", [hour, *spans()])).values["power"][0] == 2
    assert_energy(
        table("start,end,kWh", spans(HOUR)), **advice(table("start,end,kWh", spans(HOUR)))
    )


@pytest.mark.parametrize("day", ["2023-11-04", "2024-03-09"])
@pytest.mark.parametrize("minutes", [15, 60])
def test_a_start_on_the_old_clock(day, minutes):
    steps = local_steps(day, 4, minutes, "America/Chicago")
    rows = [
        (f"{t:%F}", "02:00" if t.dst() != before.dst() else f"{t:%H:%M}", f"{end:%H:%M}", i)
        for i, (before, t, end) in enumerate(
            zip([steps[0], *steps], steps, steps[1:], strict=False)
        )
    ]
    assert_numbered(table("date,start,end,price", rows), steps[:-1], timezone="America/Chicago")


@pytest.mark.parametrize("size", [4, 96])
def test_rows_that_sum_up_others(size):
    sums = ENERGY.reshape(-1, size).sum(axis=1).round(3)
    rows = [
        (plain(t), plain(t + size * QUARTER), s) for t, s in zip(STEPS[::size], sums, strict=True)
    ]
    notes = assert_energy(table("start,end,kWh", sorted(rows + spans())))
    assert f"Left out {len(sums)} rows that sum up" in notes
    assert "Warning" not in notes


def by_day(shape, factors):
    days = ENERGY.reshape(3, 96)
    sums = zip(STEPS[::96], days, (days.sum(axis=1) * factors).round(2), strict=True)
    if shape == "rows":
        return table("start,end,kWh", [(plain(t), plain(t + DAY), s) for t, _, s in sums] + spans())
    header = ",".join(["Date", *(f"{t:%H:%M} kWh" for t in STEPS[:96]), "Total kWh"])
    return table(header, [(f"{t:%F}", *day, s) for t, day, s in sums])


@pytest.mark.parametrize("shape", ["rows", "column"])
def test_the_sums_of_days_must_agree(shape):
    assert "Warning" not in assert_energy(by_day(shape, 1))
    assert "1 of 3 sums disagree" in assert_energy(by_day(shape, [1, 1.2, 1]))
    with pytest.raises(InputError, match=r"line 2: .* is a sum, but its parts make"):
        read_rows(by_day(shape, 1.2))


def test_a_total_below_the_table():
    assert "Warning" not in assert_energy(
        table("time,kWh", [*METER, ("Total", round(ENERGY.sum()))])
    )
    notes = assert_energy(table("time,kWh", [*METER[:200], ("Total", ENERGY.sum())]), STEPS[:200])
    assert re.search("Warning: .*line 202.*is a total, but", notes)


def test_all_that_is_left_out_is_named():
    rows = [(*row, 230, "ok") for row in METER]
    notes = assert_energy(table("time,kWh,volts,state", [*rows, *[("", 1, 2, "")] * 9]))
    assert "the numbers in 'volts'." in notes
    assert "Warning: the last 9 rows have numbers but no time" in notes
    rows = read_rows(
        table("time,kWh", [*METER[:3], "no signal,fault", *METER[3:]]), power_column="column 2"
    )
    assert any(note.startswith("Warning: 3 lines of times and numbers") for note in rows.notes)


@pytest.mark.parametrize(
    "totals", [[0, 0.4, 0.9, 1.1, 1.8, 2, 2.6], 5e4 + np.sin(np.arange(96) / 9)]
)
def test_short_and_net_running_totals_are_not_taken_as_energy(totals):
    rows = list(zip(map(plain, STEPS), totals, strict=False))
    found = read_rows(table("time,kWh", rows), **advice(table("time,kWh", rows)))
    np.testing.assert_allclose(found.values["power"][:-1], 4 * np.diff(totals), atol=1e-9)


def test_the_suggested_filter_keeps_every_time():
    """The auction has one label throughout, where its resolution has two."""
    rows = [(plain(t), "PT60M" if i < 24 else "PT15M", "main", i) for i, t in enumerate(HOURS)]
    rows += [(plain(t), "PT15M", "early", -1) for t in HOURS[:48]]
    header = "time,resolution,auction,price"
    assert_numbered(table(header, rows), HOURS, **advice(table(header, rows)))


def test_no_filter_is_suggested_for_labels_that_follow_one_another():
    rows = [(plain(t), "final", i) for i, t in enumerate(HOURS[:40])]
    rows += [(plain(t), "draft", i if i >= 40 else -1) for i, t in enumerate(HOURS) if i > 36]
    with pytest.raises(InputError, match="duplicates= first to keep 'final'"):
        read_rows(table("time,status,price", rows))
    assert_numbered(table("time,status,price", rows), HOURS, duplicates="first")


def test_a_repeated_hour_is_not_called_a_duplicate():
    steps = local_steps("2023-11-04", 3, 60, "America/Chicago")
    with pytest.raises(InputError, match=r"clock that goes back.*stamp_timezone="):
        read_rows(numbered("time,price", map(plain, steps)), timezone="UTC")
    options = {"timezone": "UTC", "stamp_timezone": "America/Chicago"}
    assert_numbered(
        numbered("time,price", map(plain, steps)), [t.astimezone(UTC) for t in steps], **options
    )


def test_one_day_with_a_start_date_and_an_end_date():
    rows = [
        (f"{t:%F,%H:%M},{t + QUARTER:%F,%H:%M}", e)
        for t, e in zip(STEPS[:96], ENERGY, strict=False)
    ]
    assert_energy(table("Startdatum,Startuhrzeit,Enddatum,Enduhrzeit,kWh", rows), STEPS[:96])
