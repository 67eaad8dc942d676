"""Numbers that stand for no value, and small files that unpack to a great deal."""

import io
import os
import subprocess
import sys
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
from reader_support import assert_numbered, local_steps, workbook

from flexid.data.reading import read, read_rows
from flexid.support.errors import InputError

STEPS = local_steps("2024-05-13", 2)


def site(scale=1.0, **cells):
    values = np.random.default_rng(0).uniform(15, 60, (48, 4)).round(2)
    frame = pd.DataFrame(values * scale, columns=["price", "power", "fixed", "wind"])
    for column, value in cells.items():
        frame.loc[7, column] = value
    return frame.assign(timestamp=[f"{t:%FT%T}" for t in STEPS])


def every_way(frame, path):
    """Each way to read the frame, with the words by which it names row 7."""
    frame[["timestamp", "price", "power", "fixed"]].to_csv(path, index=False, float_format="%.2f")
    arrays = {name: frame[name].to_numpy().reshape(2, 24) for name in frame}
    yield "row 7", lambda: read(frame)
    yield "line 9", lambda: read(path)
    yield r"\[0, 7\]", lambda: read(arrays["price"], arrays["power"], fixed=arrays["fixed"])


@pytest.mark.parametrize("column", ["price", "power", "fixed"])
@pytest.mark.parametrize("value", [9.9e20, -3.4e38, 1e300, 1e18])
def test_a_sentinel_is_named_with_its_row(tmp_path, column, value):
    for place, attempt in every_way(site(**{column: value}), tmp_path / "site.csv"):
        with pytest.raises(InputError, match=f"{place}.*{str(value)[0]}.*too large"):
            attempt()


def test_a_sentinel_in_a_further_column():
    frame = site(wind=9.9e20)
    assert read(frame).measured.all()
    with pytest.raises(InputError, match=r"row 7: '9.9e\+20' in column 'wind'"):
        read(frame, columns=["wind"])
    with pytest.raises(InputError, match=r"wind\[7\], 9.9e\+20"):
        read(frame["price"], columns={"wind": frame["wind"]})


@pytest.mark.parametrize(
    ("column", "value"),
    [
        ("price", 214748.36),
        ("price", -9999),
        ("price", 8e4),
        ("power", 65535),
        ("power", 8e9),
        ("power", 99999.9),
    ],
)
def test_junk_is_kept_with_a_warning(tmp_path, column, value):
    for place, attempt in every_way(site(**{column: value}), tmp_path / "site.csv"):
        with pytest.warns(UserWarning, match=f"{place}.*{str(value)[0]}.*far beyond"):
            assert getattr(attempt(), column)[7] == value


@pytest.mark.parametrize(
    ("scale", "spike"),
    [
        (1, 17_500),
        (0.4, 9_000),
        (1, -999.99),
        (1, 9_999),
        (1e3, 1.6e6),
        (3e3, 214748.36),
        (1e-3, 9),
    ],
)
def test_real_spikes_and_large_currencies_pass(scale, spike):
    assert "Warning" not in " ".join(read(site(scale, price=spike)).notes)


def under_a_cap(path):
    """What reading prints, with a gigabyte of memory."""
    pytest.importorskip("resource")
    code = (
        "import resource as r, sys\n"
        "if sys.platform == 'linux': r.setrlimit(r.RLIMIT_DATA, (1 << 30, 1 << 30))\n"
        "from flexid.data.reading import read_rows\n"
        "try: print(len(read_rows(sys.argv[1]).utc), 'rows')\n"
        "except ValueError as error: print(error)"
    )
    # Threads and Arrow's own allocator reserve far more than they use.
    lean = {"ARROW_DEFAULT_MEMORY_POOL": "system", "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.check_output(
        [sys.executable, "-c", code, path], env=os.environ | lean
    ).decode()


def test_stray_cells_far_from_the_table(tmp_path):
    book = openpyxl.Workbook()
    for row in [("time", "price"), *((t.replace(tzinfo=None), i) for i, t in enumerate(STEPS))]:
        book.active.append(row)
    book.active["Z1048576"], book.active["XFD9"] = 5, "x"
    book.save(tmp_path / "stray.xlsx")
    assert under_a_cap(tmp_path / "stray.xlsx") == "48 rows\n"


@pytest.mark.parametrize("kind", ["texts", "nested texts", "numbers"])
def test_parquet_is_held_to_the_limit_once_unpacked(tmp_path, kind):
    texts = pa.DictionaryArray.from_arrays(np.zeros(50_000, np.int32), ["x" * 100_000])
    columns = {
        "texts": {"a": texts},
        "nested texts": {"a": pa.ListArray.from_arrays([0, len(texts)], texts)},
        "numbers": dict.fromkeys(map(str, range(140)), pa.nulls(1_000_000, pa.int8())),
    }[kind]
    pyarrow.parquet.write_table(pa.table(columns), tmp_path / "large", store_schema=False)
    assert "over the limit of 1 GiB" in under_a_cap(tmp_path / "large")


def test_formulas_with_no_result():
    rows = [["time", "price", "Import (kW)", "Export (kW)"]]
    rows += [[t.replace(tzinfo=None), i, 2, f"=C{i + 2}/2"] for i, t in enumerate(STEPS)]
    with pytest.raises(InputError, match=r"row 2: '=C2/2' in column 'Export \(kW\)' is a formula"):
        read_rows(workbook(a=rows))
    found = assert_numbered(workbook(a=rows), STEPS, power_column="Import (kW)")
    assert any(note.startswith("Warning: of 48 cells like '=C2/2'") for note in found.notes)


@pytest.mark.parametrize("year", [1900, 1904])
@pytest.mark.parametrize(("first", "period"), [(1, 24), (0, 48), (1, 48)])
def test_times_of_a_day_or_more(year, first, period):
    book = openpyxl.Workbook()
    book.epoch = datetime(1904, 1, 1) if year == 1904 else book.epoch
    book.active.append(["Date", "Time", "price"])
    for i, step in enumerate(STEPS):
        book.active.append([step.date(), (i % period + first) / 24, i])
        book.active.cell(i + 2, 2).number_format = "hh:mm"
    book.save(content := io.BytesIO())
    assert_numbered(io.BytesIO(content.getvalue()), STEPS)


def test_error_cells_are_empty():
    cells = ["#DIV/0!", "#VALUE!", "#REF!", "#N/A", *range(44)]
    frame = pd.DataFrame({"time": STEPS, "price": cells})
    rows = [["time", "price"], *([str(t), cell] for t, cell in zip(STEPS, cells, strict=True))]
    for source in (io.StringIO(frame.to_csv(index=False)), workbook(a=rows)):
        assert np.isnan(read_rows(source).values["price"]).tolist() == [True] * 4 + [False] * 44


def test_day_numbers_from_1904():
    book = openpyxl.Workbook()
    book.epoch = datetime(1904, 1, 1)
    book.active.append(["Date", "price"])
    for i, step in enumerate(STEPS):
        book.active.append([(step.replace(tzinfo=None) - book.epoch) / timedelta(1), i])
    book.save(content := io.BytesIO())
    assert_numbered(io.BytesIO(content.getvalue()), STEPS)
