import csv
import json
import subprocess
import sys

import click
import pytest
from click.testing import CliRunner

from flexid.cli import main
from flexid.cli.convert import convert
from flexid.cli.reading import reading_options
from flexid.data.options import ReadOptions, as_names
from flexid.data.reading import read
from flexid.support.errors import InputError


def converted(source, folder, *options):
    output = folder / "tidy.csv"
    arguments = [str(source), "-o", str(output), *options]
    result = CliRunner().invoke(convert, arguments, catch_exceptions=False)
    assert (result.exit_code, result.stdout) == (0, "")
    return list(csv.DictReader(output.read_text().splitlines())), result.stderr


def test_convert_keeps_the_rows_of_the_file(tmp_path):
    source = tmp_path / "meter.csv"
    source.write_text(
        "Zeit;Bezug [kWh]\n13.05.2024 10:15;\n13.05.2024 10:00;1,5\n13.05.2024 11:00;2\n"
    )
    rows, notes = converted(source, tmp_path, "--timezone", "Europe/Berlin")
    assert rows == [
        {"timestamp": "2024-05-13T10:00:00+02:00", "power": "6.0"},
        {"timestamp": "2024-05-13T10:15:00+02:00", "power": ""},
        {"timestamp": "2024-05-13T11:00:00+02:00", "power": "8.0"},
    ]
    assert all(fact in notes for fact in ("Bezug [kWh]", "15-minute", "Europe/Berlin"))


def test_a_dash_is_standard_input(tmp_path):
    text = "time,price\n2024-05-13 00:00,1\n2024-05-13 01:00,2\n"
    result = CliRunner().invoke(main, ["convert", "-", "-o", str(tmp_path / "o.csv")], input=text)
    assert "2 rows of standard input" in result.stderr
    assert (tmp_path / "o.csv").read_text().endswith("2024-05-13T01:00:00,2.0\n")


def test_every_keyword_is_an_option():
    seen = {}

    @click.command()
    @click.option("--other")
    @reading_options
    def command(other, reading):
        seen.update(reading, other=other)

    names = {parameter.name for parameter in command.params}
    assert names == {*ReadOptions.__annotations__, "power", "other"}
    CliRunner().invoke(command, ["--where", "a=b", "--flip-sign", "--other", "x"])
    assert seen == {"where": ("a=b",), "flip_sign": True, "other": "x"}


def test_the_commands_import_no_numpy():
    code = "import sys, flexid.cli.convert; assert 'numpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("name", ["formats", "exports", "more-exports"])
def test_reference_exports(reference_data, tmp_path, name):
    folder = reference_data / name
    for case in json.loads((folder / "expected.json").read_text()):
        if case["file"] == "formulas_without_values.xlsx":
            with pytest.raises(InputError, match="formula with no stored result"):
                converted(folder / case["file"], tmp_path)
            continue
        first, *others = (str(folder / file) for file in as_names(case["file"]))
        rows, _ = converted(first, tmp_path, *others, *case["options"])
        rows = [row for row in rows if row[case["column"]]]
        found = {
            "rows": len(rows),
            "first": rows[0]["timestamp"],
            "last": rows[-1]["timestamp"],
            "sum": pytest.approx(sum(float(row[case["column"]]) for row in rows), abs=1e-3),
        }
        assert case | found == case


@pytest.mark.parametrize(
    ("name", "count", "first"),
    [
        ("greenbutton_sce_two_days_synthetic.csv", 192, ["2020-05-01T00:00:00", "1.0"]),
        ("isone_rt_hourlysysload_20181002_20181009.csv", 168, ["2018-10-02T06:00:00", "12297.25"]),
    ],
)
def test_reference_meters(reference_data, tmp_path, name, count, first):
    rows, _ = converted(reference_data / "formats" / name, tmp_path)
    assert (len(rows), [rows[0]["timestamp"], rows[0]["power"]]) == (count, first)


def test_reference_series(reference_data):
    for path in [*reference_data.glob("prices/*.csv"), *reference_data.glob("measured/*.csv")]:
        rows = list(csv.DictReader(path.read_text().splitlines()))
        column = "price" if "price" in rows[0] else "rt_lmp"
        series = read(path, price_column=column)
        prices = [float(row[column]) for row in rows if row[column]]
        assert series.price[series.priced].tolist() == prices
