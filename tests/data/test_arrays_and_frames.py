import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from flexid.data.reading import read
from flexid.data.writing import to_frame, write_table
from flexid.support.errors import InputError

PRICE = np.random.default_rng(0).normal(size=(3, 24))


def test_arrays():
    series = read(PRICE, -PRICE, fixed=2 * PRICE, columns={"heat": 3 * PRICE})
    assert (series.days, series.step_hours, series.dated) == (3, 1, False)
    np.testing.assert_array_equal(series.power, -PRICE.ravel())
    np.testing.assert_array_equal(series.fixed, 2 * PRICE.ravel())
    np.testing.assert_array_equal(series.columns["heat"], 3 * PRICE.ravel())
    assert read(series) is series
    assert not read(PRICE.tolist()).measured.any()
    assert read(np.ones(288), np.ones(288), step_hours=1 / 12, power_unit="energy").power[0] == 12


def test_start_gives_dates():
    series = read(np.ones(71), start="2024-03-30", timezone="Europe/Berlin")
    assert series.dated
    assert series.day_starts.tolist() == [0, 24, 47, 71]
    assert series.weekday[0] == 5


def test_arrays_need_no_pandas():
    code = (
        "import sys; from flexid.data.reading import read; import flexid.data.writing;"
        "read([1.0] * 24, start='2024-01-01', timezone='Europe/Oslo');"
        "assert not {'pandas', 'pyarrow'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def spoiled(value):
    cells = PRICE.astype(object if isinstance(value, str) else float)
    cells[1, 5] = value
    return cells


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ([spoiled(np.nan)], {}, r"price\[1, 5\] is nan"),
        ([PRICE, spoiled(-np.inf)], {}, r"power\[1, 5\] is -inf"),
        ([PRICE], {"fixed": spoiled(np.nan)}, r"fixed\[1, 5\] is nan"),
        ([spoiled("x")], {}, r"price\[1, 5\] is 'x'"),
        ([PRICE, PRICE.T], {}, r"\(24, 3\).*\(3, 24\)"),
        ([np.ones(25)], {}, "25 prices are not whole days"),
        ([np.ones((48, 1))], {}, r"\(48, 1\)"),
        ([np.ones((2, 7))], {}, "7 steps a day"),
        ([np.ones((2, 2, 24))], {}, r"\(2, 2, 24\)"),
        ([[[1, 2], [3]]], {}, "differ in length"),
        ([None], {}, "NoneType"),
        ([PRICE], {"step_hours": 0.5}, "30-minute"),
        ([PRICE], {"step_hours": -1}, "step_hours=-1"),
        ([PRICE], {"start": "then"}, "'then'"),
        ([PRICE], {"start": "2024-03-30", "timezone": "Europe/Berlin"}, "clock change"),
        ([PRICE], {"price_column": "a"}, "describes a table"),
        ([PRICE], {"stamps": "middle"}, "'middle'"),
    ],
)
def test_bad_arrays(arguments, options, message):
    with pytest.raises(InputError, match=message):
        read(*arguments, **options)


INDEX = pd.date_range("2024-10-26", periods=73, freq="h", tz="Europe/Berlin")
FRAME = pd.DataFrame({"price": np.arange(73.0), "power": np.arange(73) % 5}, index=INDEX)


@pytest.mark.parametrize(
    "arguments",
    [
        [FRAME],
        [FRAME.rename_axis("timestamp").reset_index().sample(frac=1, random_state=0)],
        [FRAME.set_axis(INDEX.map(pd.Timestamp.isoformat))],
        [
            FRAME.assign(when=[t.to_pydatetime() for t in INDEX])
            .astype(object)
            .reset_index(drop=True)
        ],
        [FRAME.convert_dtypes()],
        [FRAME.astype(str)],
        [FRAME.price.rename(None), FRAME.power.rename(None)],
        [FRAME.price, FRAME.power.to_numpy()],
    ],
)
def test_frames(arguments):
    series = read(*arguments)
    assert series.day_starts.tolist() == [0, 24, 49, 73]
    assert series.utc[0] == INDEX[0].timestamp()
    np.testing.assert_array_equal(series.price, FRAME.price)
    np.testing.assert_array_equal(series.power, FRAME.power)


def test_frames_without_times():
    plain = FRAME.iloc[:48].reset_index(drop=True)
    with pytest.raises(InputError, match="step_hours"):
        read(plain)
    assert read(plain, step_hours=0.5).days == 1
    assert read(plain.price, plain.power).days == 2
    with pytest.raises(InputError, match="different indexes"):
        read(plain.price, plain.power[::-1])


def test_values_beside_a_frame():
    np.testing.assert_array_equal(read(FRAME, fixed=FRAME.price).fixed, FRAME.price)
    with pytest.raises(InputError, match="unsorted"):
        read(FRAME.price[::-1], np.ones(73))
    with pytest.raises(InputError, match="row 7: 'inf' in column 'power'"):
        read(FRAME.assign(power=np.where(FRAME.price == 7, np.inf, 0)))


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/St_Johns", None])
def test_written_tables_read_back(zone, tmp_path):
    values = np.random.default_rng(1).normal(size=(3, 73)) * 10.0 ** np.array([[0], [-9], [13]])
    values[1, 4] = np.nan
    series = read(values[0], values[1], fixed=values[2], start="2024-10-26", timezone=zone)
    path = tmp_path / "out.csv"
    columns = {"price": series.price, "power": series.power, "fixed": series.fixed}
    write_table(path, series, columns, series.priced)
    for again in (read(path), read(to_frame(series))):
        assert again.plain_clock == (zone is None)
        for field in ("utc", "offset", "price", "priced", "power"):
            np.testing.assert_array_equal(getattr(again, field), getattr(series, field))


def test_the_written_text(tmp_path):
    series = read(np.ones(24), start="2022-07-01", timezone="America/New_York")
    power = np.r_[0.1, np.nan, -0.0, np.ones(21)]
    write_table(tmp_path / "out.csv", series, {"=a,b": power}, np.arange(24) < 3)
    assert (tmp_path / "out.csv").read_text().splitlines() == [
        'timestamp,"\'=a,b"',
        "2022-07-01T00:00:00-04:00,0.1",
        "2022-07-01T01:00:00-04:00,",
        "2022-07-01T02:00:00-04:00,0.0",
    ]


def test_a_frame_of_days_keeps_its_zone():
    days = pd.date_range("2024-01-01", periods=3, tz="Europe/Berlin")
    series = read(pd.DataFrame(PRICE, index=days))
    assert (series.utc[0], series.offset[0]) == (days[0].timestamp(), 3600)
    np.testing.assert_array_equal(series.price, PRICE.ravel())
