import bz2
import gzip
import io
import zipfile
from datetime import datetime, time, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from reader_support import assert_numbered, local_steps, numbered, table, workbook

from flexid.data.formats import delimited, files
from flexid.data.reading import read, read_rows
from flexid.support.errors import InputError

STEPS = local_steps("2024-05-13", 1)
STAMPS = [f"{t:%F %H:%M}" for t in STEPS]
LINES = [f"{stamp},{i}" for i, stamp in enumerate(STAMPS)]
TEXT = "\n".join(["time,price", *LINES])


def prices(cells, separator=";", **options):
    rows = zip(STAMPS, cells, strict=False)
    return read_rows(table(f"time{separator}price", rows, separator), **options).values["price"]


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("utf-8-sig", "Preis (€)"),
        ("utf-16", "Preis (€)"),
        ("utf-16-be", "Preis (€)"),
        ("utf-32", "Preis (€)"),
        ("cp1252", "Börsenpreis (€)"),
        ("cp1250", "Cena średnia"),
        ("cp1251", "Цена"),
        ("cp932", "価格"),
    ],
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, name, newline):
    content = TEXT.replace("price", name).replace("\n", newline).encode(encoding)
    assert_numbered(io.BytesIO(content), STEPS, price_column=name)


@pytest.mark.parametrize("separator", [";", "\t", "|", ", ", "   "])
def test_separators(separator):
    assert_numbered(io.StringIO(TEXT.replace(",", separator)), STEPS)


@pytest.mark.parametrize(
    "lines",
    [
        ["Report", "Account,123", "From,2024-05-13", "To,2024-05-14", "", "time,price", *LINES],
        ['"Made by us, for you, today"', "time,price", "", *LINES, "", "Total,276", "End"],
        ["time,price", ",EUR/MWh", *LINES],
        ["time,price", "Date,EUR/MWh", *LINES],
        ["Name,Jo", "time,EUR/MWh", *LINES],
        ["# time,price", *LINES, ",276"],
        ["time,price", *LINES[:9], "Sum,36", "", "Next page", "time,price", *LINES[9:]],
        ["C,Report", "H,time,price", *(f"D,{line}" for line in LINES), "T,24"],
        ["time,price,", *(f"{line}," for line in LINES)],
        [",price", *LINES],
    ],
)
def test_rows_around_the_table(lines):
    assert_numbered(io.StringIO("\n".join(lines)), STEPS)


def test_no_header():
    assert_numbered(io.StringIO("\n".join(LINES)), STEPS, price_column="column 2")


def test_a_second_table_is_refused():
    with pytest.raises(InputError, match="line 11: a second table"):
        read_rows(table("time,price", [*LINES[:9], "time,power", *LINES[9:]]))


@pytest.mark.parametrize("row", [5, 298, 299, 300, 301])
def test_a_stray_separator_is_refused(row, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK_CELLS", 200)
    lines = [f"{t:%F %T},1" for t in local_steps("2024-05-01", 20)]
    lines[row] += ",5"
    with pytest.raises(InputError, match=f"line {row + 2}"):
        read_rows(table("time,price", lines))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.234,5", "7", "-0,25"], [1234.5, 7, -0.25]),
        (["1,234.5", "1,000,000", "1e-3"], [1234.5, 1e6, 1e-3]),
        (["1 234,5", "2\u00a0000", "1'000,5"], [1234.5, 2000, 1000.5]),
        (["−3.5", "(4.5)", "5.5-", "+6"], [-3.5, -4.5, -5.5, 6]),
        (["$1.50", "-$2.50", "($3.00)", "4.5 €"], [1.5, -2.5, -3, 4.5]),
        (["0,123", "1,234"], [0.123, 1.234]),
        (["1", "-", "N/A", "", "null", " 2 "], [1, *[np.nan] * 4, 2]),
    ],
)
def test_numbers(cells, expected):
    np.testing.assert_array_equal(prices(cells), expected)


@hypothesis_settings(max_examples=25)
@given(st.lists(st.floats(-1e9, 1e9), min_size=2, max_size=8), st.sampled_from([",.", ".,", " ,"]))
def test_numbers_agree_with_python(values, marks):
    cells = [f"{value:,.4f}".translate(str.maketrans(",.", marks)) for value in values]
    assert prices(cells).tolist() == [float(f"{value:.4f}") for value in values]
    assert prices(map(repr, values), ",").tolist() == values


def test_a_mark_that_may_be_either():
    with pytest.raises(InputError, match=r"'1\.234'.*decimal="):
        prices(["1.234", "987"])
    assert prices(["1.234", "987"], decimal=",").tolist() == [1234, 987]
    assert prices(["1.234", "987"], ",").tolist() == [1.234, 987]
    rows = zip(STAMPS, ["1.234", "987"], ["0,5", "1"], strict=False)
    assert read_rows(table("time;price;power", rows, ";")).values["price"].tolist() == [1234, 987]


@pytest.mark.parametrize("cell", ["inf", "1e999", "about 3", "1,5", "1.2.3", "error", "0x10"])
def test_a_bad_number_is_named(cell):
    with pytest.raises(InputError, match=f"line 4: '{cell}' in column 'price'"):
        prices(["1.5", "2.5", cell])


def test_choosing_columns():
    def source():
        return table("Time,DA LMP,RT LMP,Cost ($),Load [MW]", [(s, 1, 2, 3, 4) for s in STAMPS])

    with pytest.raises(InputError, match=r"'DA LMP', 'RT LMP'.*price_column="):
        read(source())
    with pytest.raises(InputError, match=r"no column 'spot'.*'DA LMP'"):
        read(source(), price_column="spot")
    series = read(source(), price_column="rt_lmp", columns=["cost"])
    assert (series.price[0], series.power[0], series.columns["cost"][0]) == (2, 4, 3)


def test_a_meter_file_is_not_taken_for_prices():
    with pytest.raises(InputError, match="no price column"):
        read(numbered("time,Usage (kWh)", STAMPS))


@pytest.mark.parametrize(
    ("header", "cell", "options", "power"),
    [
        ("Usage (kWh)", "2", {}, 8),
        ("consumptionKWh", "2", {}, 8),
        ("Energy", "2", {}, 8),
        ("Usage", "2 kWh", {}, 8),
        ("Usage,Eenheid", "2,kWh", {}, 8),
        ("Load (kW)", "2", {}, 2),
        ("Load (MWh/h)", "2", {}, 2),
        ("power", "2", {"power_unit": "energy"}, 8),
        ("Usage (kWh)", "2", {"power_unit": "power", "flip_sign": True}, -2),
    ],
)
def test_energy_becomes_power(header, cell, options, power):
    rows = [(f"{t:%F %T}", 1, cell) for t in local_steps("2024-05-13", 1, 15)]
    assert (read(table(f"time,Price (p/kWh),{header}", rows), **options).power == power).all()


def test_a_running_total():
    rows = [(f"{t:%F %T}", 1, 500 + 2 * i) for i, t in enumerate(local_steps("2024-05-13", 1, 30))]
    with pytest.raises(InputError, match="power_unit='cumulative'"):
        read(table("time,price,kWh", rows))
    series = read(table("time,price,kWh", rows), power_unit="cumulative")
    np.testing.assert_array_equal(series.power, [4] * 47 + [np.nan])


def test_long_tables():
    rows = [
        (s, node, i + extra) for i, s in enumerate(STAMPS) for node, extra in (("A", 0), ("B", 9))
    ]
    with pytest.raises(InputError, match="where='node=A'"):
        read(table("time,node,price", rows))
    with pytest.raises(InputError, match="holds 'A', 'B'"):
        read(table("time,node,price", rows), where={"node": "C"})
    assert_numbered(table("time,node,price", rows), STEPS, where=["node=A"])


@pytest.mark.parametrize(("rule", "value"), [("first", 3), ("last", 9), ("mean", 6)])
def test_duplicates(rule, value):
    assert_numbered(table("time,price", [*LINES, LINES[3], f"{STAMPS[4]},"]), STEPS)
    lines = [*LINES, f"{STAMPS[3]},9"]
    with pytest.raises(InputError, match=r"lines 5, 26.*'3', '9'.*duplicates="):
        read(table("time,price", lines))
    assert read(table("time,price", lines), duplicates=rule).price[3] == value


def test_workbooks():
    stamped = [["Title"], [], ["time", "price"]]
    stamped += [[t.replace(tzinfo=None), "5,0" if i == 5 else i] for i, t in enumerate(STEPS)]
    ends = [*map(time, range(1, 24)), timedelta(1)]
    split = [["Date", "Time", "price"]]
    split += [[datetime(2024, 5, 13), end, i] for i, end in enumerate(ends)]
    assert_numbered(workbook(a=stamped), STEPS)
    assert_numbered(workbook(a=stamped, b=split), STEPS, sheet="b")
    with pytest.raises(InputError, match=r"'a', 'b'.*sheet="):
        read(workbook(a=stamped, b=split))


def test_the_content_tells_the_format(tmp_path):
    path = tmp_path / "export.xls"
    pd.DataFrame({"price": range(24)}, index=pd.DatetimeIndex(STEPS)).to_parquet(path)
    assert_numbered(path, STEPS)
    path.write_bytes(gzip.compress(TEXT.encode()))
    assert_numbered(path, STEPS)
    for level in (1, 9):
        path.write_bytes(bz2.compress(TEXT.encode(), level))
        assert_numbered(path, STEPS)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("inner.csv", TEXT)
    assert_numbered(path, STEPS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"time,price\n", "no rows"),
        (b"time,price\n2024-01-01 00:00,1\n", "time of day"),
        (b"price,power\n1,2\n3,4\n", "no column of dates"),
        (b"<html><table>", "HTML"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "binary"),
        (b"PAR1 broken", "damaged Parquet"),
        (b"PK\x03\x04 broken", "cannot unpack"),
        (b"\xd0\xcf\x11\xe0 broken", "workbook"),
        (TEXT.replace(",5", ',"5').encode(), "unclosed quote"),
    ],
)
def test_unusable_files(content, message):
    with pytest.raises(InputError, match=message):
        read(io.BytesIO(content))


def test_missing_and_oversized_files(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="there is no file"):
        read(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="directory"):
        read(tmp_path)
    monkeypatch.setattr(files, "MAX_BYTES", 300)
    with pytest.raises(InputError, match="limit"):
        read(io.BytesIO(gzip.compress(TEXT.encode())))


def test_damaged_text_raises_only_input_errors():
    random = np.random.default_rng(0)
    lines = [f"{t:%d.%m.%Y;%H:%M};A;{i},5;{i}" for i, t in enumerate(STEPS[:8])]
    text = "\n".join(["Title", "Date;Time;Node;Price;kWh", *lines])
    outcomes = set()
    for _ in range(150):
        cells = list(text)
        for place in random.integers(len(cells), size=random.integers(1, 4)):
            cells[place] = random.choice([*'09;,."\n -:xé', ""])
        try:
            outcomes.add(type(read(io.StringIO("".join(cells)))).__name__)
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"Series", "refused"}


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_both_routes_split_alike(newline):
    content = newline.join(["a,b", "", *LINES, "", "x,", "NA,é"]).encode()
    assert delimited._even_columns(content, ",", 2) == delimited._columns(content, ",", 2, "text")


def test_a_price_component_is_not_a_meter():
    series = read(table("time,LMP,Energy,Congestion", [(stamp, 3, 2, 1) for stamp in STAMPS]))
    assert not series.measured.any()
