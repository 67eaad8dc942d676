"""Runs the worked examples, pastes what they print into their pages, and draws their figures."""

import contextlib
import re
import shutil
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from blocks import BLOCK, ROOT, RUNNABLE, run
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

import flexid
from flexid import plots
from flexid.report import style

DOCS = ROOT / "docs"
PAGES = ("tutorial.md", "example-vehicles.md", "example-building.md", "forecast.md", "compare.md")
ZONE = "Europe/Berlin"

#: Lines of progress and the time taken, which say nothing of the result.
_PASSING = re.compile(r"^(.*: \d+%, RMSE .*|Time +[\d.]+ s)\n", re.MULTILINE)
#: Enough for a few lines on white, at a third of the size of full colour.
_COLOURS = 64


def paste_output(page: Path) -> dict[str, Any]:
    """Returns the variables that the page's examples leave."""
    variables: dict[str, Any] = {}
    printed = ""

    def refreshed(block: re.Match[str]) -> str:
        nonlocal printed
        language, code = block.groups()
        if language in RUNNABLE:
            printed = _PASSING.sub("", run(language, code, variables))
        return f"```output\n{printed}```" if language == "output" else block[0]

    page.write_text(BLOCK.sub(refreshed, page.read_text(encoding="utf-8")), encoding="utf-8")
    return variables


def draw_forecast(history: flexid.Series, axes: Axes) -> None:
    forecast = pd.read_csv("forecast.csv")
    times = pd.to_datetime(forecast.timestamp, utc=True).dt.tz_convert(ZONE).dt.tz_localize(None)
    ahead = history.measured.nonzero()[0][-1] + 1
    past, coming = slice(ahead - 24, ahead), slice(ahead, ahead + 48)
    days = forecast[coming]
    axes.step(times[past], history.power[past], where="post", color=style.INK, label="Measured")
    axes.step(times[coming], days.power, where="post", color=style.BLUE, lw=0.8, label="Predicted")
    finish_forecast(times[coming], days, axes)


def draw_correction(example: dict[str, Any], axes: Axes) -> None:
    history = flexid.read("examples/exports/prices.csv", example["meter"], timezone=ZONE)
    times, origin = (history.utc + history.offset).astype("M8[s]"), history.measured.sum()
    past, coming, ahead = slice(origin - 48, origin), slice(origin, origin + 24), example["ahead"]
    shown, physical = slice(past.start, coming.stop), example["model"].predict(history)
    line = partial(axes.step, where="post")
    line(times[past], history.power[past], color=style.INK, label="Measured")
    line(times[shown], physical[shown], color=style.ORANGE, lw=0.8, label="Model alone")
    line(times[coming], ahead.power[:24], color=style.BLUE, label="Forecast")
    finish_forecast(times[coming], ahead[:24], axes)


def draw_change(axes: Axes) -> None:
    steps = pd.read_csv("steps.csv", parse_dates=["timestamp"])[48:96]
    times = steps.timestamp.dt.tz_localize(None)
    axes.step(times, steps.change, where="post", color=style.BLUE, label="Change")
    finish_forecast(times, steps.rename(columns={"low": "lower", "high": "upper"}), axes)


def finish_forecast(times: Any, days: pd.DataFrame, axes: Axes) -> None:
    band = {"step": "post", "color": style.BLUE, "alpha": 0.25, "lw": 0, "label": "90 % interval"}
    axes.fill_between(times, days.lower, days.upper, **band)
    axes.legend(ncols=4, frameon=False, loc="lower left", bbox_to_anchor=(0, 1))
    style.date_axis(axes)
    style.label(axes, "", "Power, kW")


def save(figure: Figure, name: str) -> None:
    figure.savefig("figure.png", dpi=100)
    with Image.open("figure.png") as image:
        small = image.convert("RGB").quantize(_COLOURS, Image.Quantize.FASTOCTREE)
    small.save(DOCS / "images" / f"{name}.png", optimize=True)


def draw_figures() -> None:
    """From the files that the pages' commands have left in the working folder."""
    site = flexid.read("examples/exports/prices.csv", "examples/exports/meter.csv", timezone=ZONE)
    save(style.compose([partial(draw_forecast, site)], style.WIDE), "tutorial-forecast")
    for name, model, data in (
        ("tutorial", "site.json", site),
        ("vehicles", "depot.json", "depot.csv"),
        ("building", "building.json", "building.csv"),
    ):
        save(plots.parts(flexid.Model.load(model), data, days=3), name)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(ROOT / "examples", "examples")
        left = {name: paste_output(DOCS / name) for name in PAGES}
        draw_figures()
        save(style.compose([partial(draw_correction, left["forecast.md"])], style.WIDE), "forecast")
        save(style.compose([draw_change], style.WIDE), "compare")
