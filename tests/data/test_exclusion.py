"""Days and periods to leave out."""

import io
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from reader_support import local_steps, workbook

from flexid.data.exclusion import without_periods
from flexid.data.reading import read
from flexid.support.errors import InputError

STEPS = local_steps("2024-10-25", 5, 30, "Europe/Berlin")
SERIES = read(np.arange(242.0), np.ones(242), step_hours=0.5, start=STEPS[0])
SUNDAY, WEEKEND, EVENING = range(96, 146), range(48, 146), range(34, 40)


def left_out(periods, **options):
    periods = io.StringIO(periods) if isinstance(periods, str) and "\n" in periods else periods
    series = without_periods(SERIES, periods, **options)
    np.testing.assert_array_equal(series.price, SERIES.price)
    return np.flatnonzero(~series.measured).tolist(), series.notes[-1]


@pytest.mark.parametrize(
    ("periods", "steps"),
    [
        ("date\n2024-10-27\n", SUNDAY),
        ("27 October 2024\n", SUNDAY),
        ("# Shutdowns\n27.10.2024;boiler test\n\n01.01.2020;long ago\n", SUNDAY),
        ("start,end,why\n2024-10-26,2024-10-27,fair\n", WEEKEND),
        ("end,start\n2024-10-27,2024-10-26\n", WEEKEND),
        ("from,to\n2024-10-26 00:00,2024-10-28 00:00\n", WEEKEND),
        ("date,created\n2024-10-27,2024-10-29\n", SUNDAY),
        ("timestamp\n2024-10-25 17:00\n2024-10-25 17:40\n", [34, 35]),
        ("2024-10-25 17:00,2024-10-25 20:00\n", EVENING),
        ("date,start,end\n2024-10-25,17:10,19:45\n", EVENING),
        ("2024-10-25T15:00Z,2024-10-25T18:00Z\n", EVENING),
        ("2024-10-27", SUNDAY),
        ([date(2024, 10, 27)], SUNDAY),
        (pd.date_range("2024-10-26", periods=2), WEEKEND),
        (pd.date_range("2024-10-26", periods=2, tz="Europe/Berlin"), WEEKEND),
        (np.array(["2024-10-27"], "datetime64[D]"), SUNDAY),
        ([("2024-10-25 17:00", datetime(2024, 10, 25, 20)), "2024-10-27"], [*EVENING, *SUNDAY]),
        ([datetime(2024, 10, 27, 1, tzinfo=UTC)], [102]),
        (["2024-10-27 02:00"], [100, 102]),
        (pd.DataFrame({"start": ["2024-10-26"], "end": ["2024-10-27"]}, dtype="M8[s]"), WEEKEND),
        (workbook(a=[["start", "end"], [date(2024, 10, 26), date(2024, 10, 27)]]), WEEKEND),
    ],
)
def test_forms(periods, steps):
    found, note = left_out(periods)
    assert found == list(steps)
    assert note.startswith(f"Left out {len(steps)} reading")


def test_overlapping_periods_against_a_loop():
    random = np.random.default_rng(0)
    first = STEPS[0].astimezone(UTC)
    starts = [first + timedelta(minutes=int(m)) for m in random.integers(-500, 7500, 20)]
    pairs = [(start, start + timedelta(minutes=int(random.integers(1, 400)))) for start in starts]
    spans = [(t.timestamp(), t.timestamp() + 1800) for t in STEPS]
    hit = [any(a.timestamp() < e and s < b.timestamp() for a, b in pairs) for s, e in spans]
    assert left_out(pairs)[0] == np.flatnonzero(hit).tolist()


@pytest.mark.parametrize("periods", [["2023-10-27"], []])
def test_a_warning_if_nothing_is_hit(periods):
    found, note = left_out(periods)
    assert not found
    assert note.startswith("Warning: nothing in the list")


@pytest.mark.parametrize(
    ("periods", "message"),
    [
        ("date\n2024-10-27\nsoon\n", "line 3: cannot read 'soon'"),
        ("date\n2024-13-27\n", "line 2: '2024-13-27'.*not a date"),
        ("start,end\n2024-10-27,\n", "line 2: 'end' is ''"),
        ("date,hour\n2024-10-27,17\n", "line 2: 'hour' is '17'"),
        ("start,end\n2024-10-27,2024-10-25\n", "line 2: the end.*before the start"),
        ("date\n03/04/2024\n", "day first or month first"),
        ("date\n", "lists nothing"),
        ("2024-10-25 17:00 - 20:00\n", "range"),
        ([("2024-01-01", "2025-01-01")], "every reading"),
        ([3], "cannot leave out 3"),
        (3, "a file, a frame or a list"),
        ("absent.csv", "there is no file"),
    ],
)
def test_bad_input(periods, message):
    with pytest.raises(InputError, match=message):
        left_out(periods)


def test_arrays_need_dates():
    with pytest.raises(InputError, match="no dates"):
        without_periods(read(np.ones((2, 24))), ["1970-01-01"])
