import csv
import unicodedata
from pathlib import PurePosixPath, PureWindowsPath

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from flexid.portfolio.names import file_names
from flexid.portfolio.outcome import MeterOutcome, write_summary

AWKWARD = [
    *("../x", "..", ".", "a/b", "a\\b", "a_b", "/abs", "C:x", "CON", "nul.txt", "com1 .x", "COM¹"),
    *("site", "Site", "caf\u00e9", "cafe\u0301", "x" * 999, "x" * 998 + "y", "𐐀" * 56, "𐐀" * 57),
    *("007", "7", "summary", "summary.csv", ".receipts", "-rf", "a\0b", "a\nb", " ", "\udcff"),
]
DEVICES = {"CON", "PRN", "AUX", "NUL", *(port + n for port in ("COM", "LPT") for n in "123456789¹")}


@given(st.sets(st.text(min_size=1) | st.text("aA./~ é", min_size=1, max_size=3)))
@example(set(AWKWARD))
def test_file_names_are_safe_and_distinct(meters):
    names = list(file_names(meters).values())
    assert len({unicodedata.normalize("NFD", name).casefold() for name in names}) == len(meters)
    for name in names:
        assert PurePosixPath(name).name == PureWindowsPath(name).name == name
        assert not set(name) & set('<>:"|?*\0\n')
        assert name.split(".")[0].strip().upper() not in DEVICES
        assert name[0] not in ".-=+@ "
        assert len(name.encode()) <= 255


def test_ordinary_names_are_kept():
    meters = ["007", "7", "MT_001", "Zähler 3", "site-2.north", "summary"]
    assert file_names(meters) == {meter: f"{meter}.json" for meter in meters}


def test_a_meter_cannot_take_the_coded_name_of_another():
    coded = file_names(["a/b"])["a/b"].removesuffix(".json")
    assert len(set(file_names(["a/b", coded]).values())) == 2


@pytest.mark.parametrize(
    ("text", "is_escaped"),
    [(text, True) for text in ("=1+1", "+1", "-1", "@A1", " =1", "\t1", "\r1", "＝1", "'a")]
    + [(text, False) for text in ("007", 'a,"b"', "a\n=1", "a;=1", "NA")],
)
def test_text_stays_text_in_the_summary(tmp_path, text, is_escaped):
    outcome = MeterOutcome(meter=text, status="failed", reason=text, warnings=text, notes=text)
    write_summary(tmp_path / "summary.csv", [outcome])
    with (tmp_path / "summary.csv").open(newline="", encoding="utf-8") as file:
        (row,) = csv.DictReader(file)
    cells = {row[name] for name in ("meter", "reason", "warnings", "notes")}
    assert cells == {"'" * is_escaped + text}
