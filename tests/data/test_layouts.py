"""Tables whose dates, zones or names are not where they usually are."""

import io
import zipfile
from datetime import timedelta

import numpy as np
import pytest
from reader_support import assert_numbered, local_steps, numbered, table, workbook

from flexid.data.reading import read, read_rows
from flexid.support.errors import InputError

HOURS = local_steps("2024-05-13", 2)
CHICAGO = {"timezone": "America/Chicago"}


@pytest.mark.parametrize("again", ["H2DST", "HE 2*", "2X", "Hour 2B"])
@pytest.mark.parametrize("filler", ["", 0])
def test_a_column_for_the_repeated_hour(again, filler):
    header = ",".join(["Date", "H1", "H2", again, *(f"H{n}" for n in range(3, 25))])
    days = [("2024-11-02", 0, 1, filler, *range(2, 24)), ("2024-11-03", *range(24, 49))]
    steps = local_steps("2024-11-02", 2, zone="America/Chicago")
    assert_numbered(table(header, days), steps, price_column="value", **CHICAGO)


def test_zeros_in_the_skipped_hour():
    def day(*values):
        header = ",".join(["Date", *(f"{hour}:00 kW" for hour in range(24))])
        return read_rows(table(header, [("2024-03-10", *values)]), **CHICAGO).values["power"]

    assert day(1, 2, 0, *range(3, 24)).tolist() == list(range(1, 24))
    for values in ([0] * 24, [1] * 24):
        with pytest.raises(InputError, match="does not exist"):
            day(*values)


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("{:%B %d %Y},,", "{:%F},{:%H:%M}"),
        ("{:%F},,", "{:%H:%M},x"),
        ("Date: {:%d.%m.%Y},,", "x,{:%H:%M}"),
    ],
)
def test_a_date_heads_each_day(heading, row):
    lines = [
        line
        for i, t in enumerate(HOURS)
        for line in [heading.format(t)] * (t.hour == 0) + [f"{row.format(t, t)},{i}"]
    ]
    assert_numbered(table("a,b,price", lines), HOURS)


def test_a_date_in_the_title_of_each_file():
    header = ",".join(["Item", *(f"HE {n}" for n in range(1, 25))])
    days = [
        table(
            f"Created: 2024-06-01\n2024-05-{13 + d}\n{header}",
            [("LMP", *range(24 * d, 24 * d + 24))],
        )
        for d in range(2)
    ]
    assert_numbered(days, HOURS)


def test_bare_numbers_from_the_year_down():
    lines = [f"{t:%Y;%m;%d};{t.hour + 1};{i};" for i, t in enumerate(HOURS)]
    assert_numbered(io.StringIO("\n".join(lines)), HOURS, price_column="column 5")


def test_hours_from_one_to_zero_end_their_intervals():
    ends = local_steps("2024-05-13", 3)[1:49]
    assert_numbered(numbered("date,hour,price", [f"{t:%F},{t.hour}" for t in ends]), HOURS)


@pytest.mark.parametrize("weekday", ["maanantai", "lun.", "måndag", "Poniedziałek"])
def test_a_weekday_before_the_date(weekday):
    assert_numbered(numbered("time,price", [f"{weekday} {t:%d.%m.%Y %H:%M}" for t in HOURS]), HOURS)


def test_a_column_of_zone_names():
    steps = local_steps("2024-11-02", 2, zone="America/Denver")
    for spelling in ("%F %T", "%FT%T%z"):
        stamps = [f"{t.strftime(spelling)},America/Denver" for t in steps]
        assert (
            str(assert_numbered(numbered("time,timezone,price", stamps), steps).zone)
            == "America/Denver"
        )
    notes = read_rows(numbered("time,timezone,price", [f"{t:%F %T},Local" for t in HOURS])).notes
    assert "time from 'time';" in notes[0]
    assert "'timezone' names no known zone, and was not used." in notes


@pytest.mark.parametrize(
    ("head", "name"),
    [
        ("time,Usage,Usage", "column 3"),
        ("time,Net incl. pumps [MW] raw,Pumps [MW] raw", "pumps"),
        (",Hz (Avg),W (Avg)\n,Analog,Analog\nYYYY-MM-DD hh:mm,[Hz],[W]", "W (Avg)"),
    ],
)
def test_ways_to_name_a_column(head, name):
    source = table(head, [(f"{t:%F %H:%M}", 50, 7) for t in HOURS])
    assert set(read_rows(source, power_column=name).values["power"]) == {7}


def test_a_label_that_is_headed_price():
    assert_numbered(numbered("PRICE,time,RRP", [f"PRICE,{t:%F %T}" for t in HOURS]), HOURS)


def changing_step(first, hourly_days, days):
    """Each day's date and prices, hourly and then by the quarter, and the prices on quarters."""
    quarters = local_steps(first, days, 15, "Europe/Berlin")
    dates = sorted({f"{t:%F}" for t in quarters})
    prices, expected = {}, []
    for day, date in enumerate(dates):
        size = 4 if day < hourly_days else 1
        count = sum(f"{t:%F}" == date for t in quarters) // size
        prices[date] = [1000 + 100 * day + n for n in range(count)]
        expected += np.repeat(prices[date], size).tolist()
    return prices, expected


@pytest.mark.parametrize("shape", ["long", "counted", "timed", "spaced"])
@pytest.mark.parametrize(
    ("first", "hourly_days"), [("2025-09-30", 1), ("2025-09-28", 3), ("2025-03-29", 3)]
)
def test_days_of_hours_and_then_of_quarters(shape, first, hourly_days):
    prices, expected = changing_step(first, hourly_days, 5)
    clock = [f"{n // 4:02}:{n % 4 * 15:02}" for n in range(96)]
    header = ",".join(["date", *(clock if shape == "timed" else map(str, range(1, 97)))])
    rows = [
        (
            date,
            *(
                ",,,,".join(map(str, day)).split(",")
                if shape == "spaced" and len(day) < 26
                else day
            ),
        )
        for date, day in prices.items()
    ]
    if shape == "long":
        header = "date,hour,value"
        rows = [(date, n, price) for date, day in prices.items() for n, price in enumerate(day, 1)]
    if shape == "spaced":
        rows = [(*row, "", "", "")[:97] for row in rows]
    series = read(table(header, rows), price_column="value", timezone="Europe/Berlin")
    assert (series.price.tolist(), series.priced.all()) == (expected, True)


def test_a_last_day_that_is_cut_off_keeps_its_quarters():
    rows = [("2025-10-01", *range(96)), ("2025-10-02", *range(96, 120))]
    found = read_rows(
        table(",".join(["date", *map(str, range(1, 97))]), rows), price_column="value"
    )
    assert (found.step, found.lengths, found.values["price"][:120].tolist()) == (
        900,
        None,
        [*range(120)],
    )


def test_hourly_energy_in_a_table_of_quarters():
    steps = local_steps("2025-10-01", 1, 15)
    rows = [(t, 5, "" if t.minute else 2) for t in steps]
    assert set(read(table("time,price,kWh", rows)).power) == {2}


@pytest.mark.parametrize("quarters", [False, True])
def test_steps_across_and_a_row_for_each_quantity(quarters):
    steps = local_steps("2024-05-14", 1, 15 if quarters else 60)
    labels = [f"H{t.hour + 1}Q{t.minute // 15 + 1}" if quarters else t.hour + 1 for t in steps]
    rows = [
        "",
        ("", *labels),
        ("Zone A (EUR/MWh)", *range(len(steps))),
        ("Volume (MWh)", *[7] * len(steps)),
    ]
    title = "Report;Fecha Emisión :13/05/2024 - 13:00;;14/05/2024;Day-ahead"
    found = assert_numbered(table(title, rows, ";"), steps, price_column="Zone A")
    assert found.units.price == "EUR/MWh"
    assert_numbered(table(title, rows, ";"), steps, where="column 1=Zone A (EUR/MWh)")


def test_a_later_block_repeats_the_lines_above_the_header():
    above = ["Meter;Code;From", "X1;1-1:1.9.0;13.05.2024", "Day;Time;price"]
    rows = [(f"{t:%d.%m.%Y}", f"{t:%H:%M}", f"{i},0") for i, t in enumerate(HOURS)]
    assert_numbered(table("", [*above, *rows, *above, *((*r[:2], "-") for r in rows)], ";"), HOURS)


def test_a_workbook_with_a_heading_for_each_day():
    rows = [["Market Day", "HourEnding", "price"]]
    for i, t in enumerate(HOURS):
        rows += [[f"{t:%B %d, %Y}"]] * (not t.hour)
        rows.append([t.replace(hour=0, tzinfo=None), t.hour + 1, i])
    assert_numbered(workbook(a=rows), HOURS)


def test_names_above_types_above_some_units():
    rows = [",Analog,Analog", "hh:mm,,[W]", *((t, 1, 7) for t in HOURS)]
    found = read_rows(table(",Grid.Factor,Grid.TotalW", rows), power_column="Grid.TotalW")
    assert (set(found.values["power"]), found.units.power) == ({7}, "W")


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("Time Bucket (Europe/Berlin)", "%F %T"),
        ("Date/Time [Europe/Berlin]", "%F %T"),
        ("date", "%F %T %Z%z"),
    ],
)
def test_more_ways_to_state_a_zone(header, spelling):
    steps = local_steps("2024-10-26", 3, 60, "Europe/Berlin")
    assert_numbered(numbered(f"{header},price", [t.strftime(spelling) for t in steps]), steps)


@pytest.mark.parametrize(
    ("header", "cells", "power"),
    [
        *((word, "1", 4) for word in ("Energija A+", "Energi", "Wirkenergie", "Энергия", "Enerji")),
        ("Verbrauch Hochtarif,Verbrauch Niedertarif", "1,2", 3),
        ("Import (kW),Export (kW),Status", "3,,Geen verbruik", 3),
    ],
)
def test_words_in_other_languages(header, cells, power):
    rows = [(t, cells) for t in local_steps("2024-05-13", 1, 15)]
    rows[0] = (rows[0][0], cells.replace(",,", ",0,"))
    assert set(read_rows(table(f"time,{header}", rows)).values["power"]) == {power}


def test_a_log_that_changes_its_pace():
    seconds = [*range(1, 36_000, 300), *range(36_000, 43_200, 10), *range(43_200, 86_400, 300)]
    seconds.remove(60_000)
    rows = [(HOURS[0] + timedelta(seconds=s + i % 3), 5) for i, s in enumerate(seconds)]
    found = read_rows(table("time,kW", rows), resample_hours=0.25).values["power"]
    np.testing.assert_allclose(found[:96], 5)


def test_members_with_no_data_are_left_out(tmp_path):
    members = {"a.csv": numbered("time,price", HOURS).read(), "b.csv": "", "c.csv": "time,price\n"}
    (folder := tmp_path / ("parts" * 20)).mkdir()
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name, text in (members | {"_SUCCESS": "{}"}).items():
            archive.writestr(name, text)
            (folder / name).write_text(text)
    for source in (folder, tmp_path / "all.zip"):
        notes = " ".join(assert_numbered(source, HOURS).notes)
        assert all(name in notes for name in ("b.csv", "c.csv", "_SUCCESS"))
