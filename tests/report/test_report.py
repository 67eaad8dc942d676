import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from analysis_support import BATTERY, market, metered
from cli_support import run
from click.testing import CliRunner
from matplotlib import rcParams
from matplotlib.figure import Figure
from meter_support import QUICK

import flexid
from flexid import Baseline, InputError, Model, plots
from flexid.cli import main
from flexid.data.series import Units
from flexid.data.writing import write_table
from flexid.estimation.meter_bounds import MeterBounds, shown_by_meter
from flexid.report.analysis_plots import slice_drawings
from flexid.report.style import SMALL, compose, data_uri

AWKWARD = r"<b id=x>_$\nope{$ & co"
RECORD = {
    "data": {"has_fixed": False},
    "history": {AWKWARD: [3.0, 1.0], "refining": [1.0, 0.5]},
    "sizes": [{"storages": 0, "held_out_nrmse": 0.3}, {"storages": 1, "held_out_nrmse": 0.02}],
    "warnings": [AWKWARD],
}
UNITS = Units(power="kW", price="$/MWh")
MODEL = Model([replace(BATTERY, retention=1)], record=RECORD)
UNDERSIZED = Model(
    [flexid.Storage(-1, 1, 0, n, 0, planning=flexid.Planning(habit=0.5)) for n in range(1, 8)]
)
DATA = metered(MODEL, market(12), 0.5)

# Loads the page in a frame of a given width, and writes what the browser made of it.
FRAME = """<iframe src="report.html" width="%d" height="800" onload="
  const page = this.contentDocument;
  document.body.textContent = 'overflow=' +
    (page.documentElement.scrollWidth - page.documentElement.clientWidth) +
    ' broken=' + [...page.images].filter(image => !image.naturalWidth).length +
    ' images=' + page.images.length + ' markup=' + page.querySelectorAll('#x').length +
    ' chart=' + Math.round(page.images[0].getBoundingClientRect().bottom)
"></iframe>"""


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    model = replace(MODEL, baseline=Baseline(terms={AWKWARD: 0.0}))
    data = replace(DATA, columns={AWKWARD: np.cos(np.arange(len(DATA)))}, units=UNITS)
    return path, flexid.write_report(model, data, path, title=AWKWARD)


def test_the_page_has_every_part_with_the_finding_first(written):
    page, diagnosis = written[0].read_text(encoding="utf-8"), written[1]
    shown, folded = (re.findall(r'<section id="(\w+)"', half) for half in page.split("<details>"))
    assert shown == ["answers", "found", "event", "behaviour", "accuracy", "parameters"]
    assert folded == ["envelope", "search", "certificate"]
    assert "about 10 kW in, 12 kW out and 32 kWh" in page
    assert "Usable energy (kWh)" in page
    assert "tr(Σ)" not in page.split("<details>")[0]
    assert diagnosis.summary in page and diagnosis["storages[0].p_max"].reason in page
    assert "a matching change in the lowest energy and the energy at the start of a day" in page


def test_the_page_is_self_contained_and_names_stay_text(written):
    page = written[0].read_text(encoding="utf-8")
    assert set(re.findall(r'(?:src|srcset|href)="(.{5})', page)) == {"data:"}
    assert "<script" not in page
    assert AWKWARD not in page
    assert page.count("&lt;b id=x&gt;") >= 4


@pytest.mark.parametrize("width", [360, 1100])
def test_in_a_browser(written, tmp_path, width):
    browser = next(filter(None, map(shutil.which, ["chromium", "google-chrome"])), None)
    if browser is None:
        pytest.skip("Chromium is not installed")
    frame = written[0].with_name("frame.html")
    frame.write_text(FRAME % width)
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    flags += ["--allow-file-access-from-files", f"--user-data-dir={tmp_path}", "--dump-dom"]
    shown = subprocess.run(
        [browser, *flags, frame.as_uri()], capture_output=True, text=True, timeout=120, check=True
    )
    assert "overflow=0 broken=0 images=21 markup=0" in shown.stdout
    assert int(re.search(r"chart=(\d+)", shown.stdout)[1]) <= 800


def test_an_undersized_model_is_set_beside_one_bound_from_the_meter_with_progress(tmp_path):
    stale = f"{MeterBounds(charge_power=777, discharge_power=777)} So the equipment is larger."
    model, stages = replace(UNDERSIZED, record={"warnings": [stale], "data": RECORD["data"]}), []
    data = replace(metered(MODEL, market(20), 0.05), units=UNITS)
    diagnosis = flexid.write_report(model, data, tmp_path / "page.html", progress=stages.append)
    page = re.sub(r'"data:[^"]*"', "", (tmp_path / "page.html").read_text(encoding="utf-8"))
    assert diagnosis.meter == shown_by_meter(model, data) and "777" not in page
    in_sentence, in_bold = re.findall(r"at least ([\d.]+) kW in", page)
    assert in_sentence == in_bold
    shown = re.search(r"meter itself shows at least ([\d.]+) kW in, ([\d.]+) kW out", page)
    assert 9 < float(shown[1]) <= 10 and 11 < float(shown[2]) <= 12
    assert "with 90% confidence" not in page
    assert (stages[-1].stage, stages[-1].done) == ("drawing", stages[-1].total)


def test_a_storage_behind_a_connection_is_judged_as_it_runs_there(tmp_path):
    connection = flexid.Connection(export_limit=0)
    model = Model([BATTERY], baseline=Baseline("constant", [[5]]), connection=connection)
    diagnosis = flexid.write_report(model, metered(model, market(12), 0.2), tmp_path / "page.html")
    assert not diagnosis.misfits and diagnosis.noise.deviation == pytest.approx(0.2, rel=0.15)
    hidden = diagnosis["total.discharge_power"]
    assert hidden.verdict != "identified" and hidden.low <= 5 < 12 <= hidden.high


def test_the_command_leaves_out_what_an_empty_model_lacks(tmp_path):
    model, data, page = (tmp_path / name for name in ("model.json", "a&b.csv", "page.html"))
    Model(record={"history": 3, "sizes": [None], "held_out": {"nrmse": None}}).save(model)
    write_table(data, DATA, {"price": DATA.price, "power": DATA.power})
    command = ["report", str(model), str(data), "-o"]
    assert CliRunner().invoke(main, [*command, str(page)]).exit_code == 0
    text = page.read_text(encoding="utf-8")
    assert re.findall(r'<section id="(\w+)"', text) == ["answers", "found", "behaviour", "accuracy"]
    assert "<h1>a&amp;b.csv</h1>" in text
    assert CliRunner().invoke(main, [*command, str(data)]).exit_code == 2


def test_the_title_names_the_meter_and_a_backtest_is_added_on_request(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_table("prices.csv", DATA, {"price": DATA.price})
    write_table("pump.csv", DATA, {"power": DATA.power})
    options = QUICK | {"bound": {"e_max": [None, 50]}}
    Model(record={"options": options}).save("model.json")
    assert not run(
        "report model.json prices.csv --power pump.csv --backtest -o page.html"
    ).exit_code
    page = Path("page.html").read_text(encoding="utf-8")
    assert "<h1>pump.csv</h1>" in page
    assert "On 4 unseen days, flexid missed" in page and "On 4 days of a backtest" in page


def test_the_parts_add_up_to_the_prediction():
    model = replace(
        MODEL,
        deferrables=[flexid.Deferrable(20, 5, 18, 7)],
        baseline=Baseline("constant", [[7]]),
        availability=flexid.Availability([("2025-01-09", "2025-01-10", 0)]),
    )
    price, power, split, charge = plots.parts(model, replace(DATA, units=UNITS), days=12).axes
    assert (price.get_ylabel(), charge.get_ylabel()) == ("Price, $/MWh", "Energy, kWh")
    parts = [patch.get_data().values for patch in split.patches]
    assert len(parts) == 3
    assert sum(parts) == pytest.approx(power.lines[1].get_ydata())
    assert charge.lines[0].get_ydata()[:72] == pytest.approx(11 + np.cumsum(parts[1][:72]))
    in_service = plots.availability(model, DATA).axes[0].patches[0].get_data().values
    assert in_service.tolist() == [100] * 3 + [0] * 2 + [100] * 7
    assert (plots.baseline(model, DATA).axes[0].patches[1].get_data().values == 7).all()


@pytest.mark.parametrize("scale", [1e-7, 1, 1e5, 1e10])
def test_the_label_of_the_loss_is_not_clipped(written, scale):
    certificate = written[1].certificate
    cuts = [
        replace(cut, **{name: scale * getattr(cut, name) for name in ("mean", "deviation", "loss")})
        for cut in certificate.slices
    ]
    figure = compose(slice_drawings(replace(certificate, slices=cuts))[:1], SMALL)
    figure.draw_without_rendering()
    assert figure.axes[0].yaxis.label.get_window_extent().x0 >= 0


def test_the_figures_draw_without_global_state(written):
    settings = dict(dict.items(rcParams))
    figures = [plot(MODEL, DATA) for plot in (plots.power, plots.scatter, plots.errors_by_hour)]
    figures += [plot(MODEL) for plot in (plots.envelope, plots.convergence, plots.fleet_size)]
    figures += [plot(written[1]) for plot in (plots.slices, plots.contours)]
    for figure in figures:
        assert isinstance(figure, Figure)
        assert figure.canvas.manager is None
        figure.draw_without_rendering()
    assert figures[4].axes[0].get_legend().get_texts()[0].get_text() == AWKWARD
    assert dict(dict.items(rcParams)) == settings


def test_pyplot_is_not_loaded():
    code = "import sys, flexid.plots; sys.exit('matplotlib.pyplot' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_power_figure_shows_the_data():
    undated = flexid.read(market(2), DATA.power[:48].reshape(2, 24))
    measured, predicted = plots.power(MODEL, undated).axes[0].lines
    assert measured.get_ydata() == pytest.approx(undated.power)
    assert predicted.get_ydata() == pytest.approx(MODEL.predict(undated))


def test_equal_figures_give_equal_bytes():
    assert data_uri(plots.scatter(MODEL, DATA)) == data_uri(plots.scatter(MODEL, DATA))


@pytest.mark.parametrize("plot", [plots.convergence, plots.fleet_size])
def test_a_model_written_by_hand_has_no_record_to_plot(plot):
    with pytest.raises(InputError, match="only a fit"):
        plot(Model([BATTERY]))
