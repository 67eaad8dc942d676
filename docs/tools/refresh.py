"""Runs the worked examples, pastes what they print into their pages, and draws their figures."""

import contextlib
import re
import shutil
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd
from blocks import BLOCK, ROOT, RUNNABLE, Printed, run
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

import flexid
from flexid import plots
from flexid.report import style

DOCS = ROOT / "docs"
PRICES, ZONE = "examples/exports/prices.csv", "Europe/Berlin"

#: Lines of progress and the time taken, which say nothing of the result.
_PASSING = re.compile(r"^(.*: \d+%, RMSE .*|Time +[\d.]+ s)\n", re.MULTILINE)
#: Enough for a few lines on white, at a third of the size of full colour.
_COLOURS = 64

#: What a page's Python blocks leave. Its commands leave files in the working folder.
Variables = dict[str, Any]


def paste_output(page: Path) -> Variables:
    variables: Variables = {}
    printed = Printed()

    def refreshed(block: re.Match[str]) -> str:
        nonlocal printed
        language, code = block.groups()
        if language in RUNNABLE:
            printed = run(language, code, variables)
        if language in Printed._fields:
            return f"```{language}\n{_PASSING.sub('', getattr(printed, language))}```"
        return block[0]

    page.write_text(BLOCK.sub(refreshed, page.read_text(encoding="utf-8")), encoding="utf-8")
    return variables


def save(figure: Figure, name: str) -> None:
    figure.savefig("figure.png", dpi=100)
    with Image.open("figure.png") as image:
        small = image.convert("RGB").quantize(_COLOURS, Image.Quantize.FASTOCTREE)
    small.save(DOCS / "images" / f"{name}.png", optimize=True)


def save_parts() -> None:
    site = flexid.read(PRICES, "examples/exports/meter.csv", timezone=ZONE)
    for name, model, data in (
        ("identify", "site.json", site),
        ("vehicles", "depot.json", "depot.csv"),
        ("building", "building.json", "building.csv"),
    ):
        save(plots.parts(flexid.Model.load(model), data, days=3), name)


def draw_forecast(example: Variables, axes: Axes) -> None:
    history = flexid.read(PRICES, example["meter"], timezone=ZONE)
    times, origin = (history.utc + history.offset).astype("M8[s]"), history.measured.sum()
    past, coming = slice(origin - 48, origin), slice(origin, origin + 24)
    shown, physical = slice(past.start, coming.stop), example["model"].predict(history)
    ahead, line = example["ahead"][:24], partial(axes.step, where="post")
    line(times[past], history.power[past], color=style.INK, label="Measured")
    line(times[shown], physical[shown], color=style.ORANGE, lw=0.8, label="Model alone")
    line(times[coming], ahead.power, color=style.BLUE, label="Forecast")
    band = {"step": "post", "color": style.BLUE, "alpha": 0.25, "lw": 0, "label": "90 % interval"}
    axes.fill_between(times[coming], ahead.lower, ahead.upper, **band)
    style.date_axis(axes)
    style.label(axes, "", "Power, kW")


def draw_comparison(_: Variables, axes: Axes) -> None:
    steps = _steps()
    mean = steps.groupby(steps.index.hour).mean()
    curves = {"Without the fee": mean.power, "With the fee": mean.power + mean.change}
    _draw_day(axes, curves, mean.price != mean.other_price, "Hours of the fee")
    style.label(axes, "Hour of the day", "Mean power, kW")


def draw_settlement(_: Variables, axes: Axes) -> None:
    day = _steps().dropna(subset="measured_change")
    measured = day.counterfactual - day.measured_change
    curves = {"Measured": measured, "Counterfactual": day.counterfactual}
    _draw_day(axes, curves, day.price != day.other_price, "The event")
    style.label(axes, "Hour of the day", "Power, kW")


def draw_ranking(example: Variables, axes: Axes) -> None:
    summary = example["summary"][::-1]
    for kind, colour in (("Expected", style.GREY), ("Firm", style.BLUE)):
        reduction = summary[f"{kind.lower()}_reduction"]
        axes.barh(summary.index, reduction, 0.6, color=colour, label=kind)
    axes.grid(False)
    style.label(axes, "Reduction from 22:00 to midnight, kW", "")


def _steps() -> pd.DataFrame:
    steps = pd.read_csv("steps.csv", index_col="timestamp")
    return steps.set_axis(pd.to_datetime(steps.index, utc=True).tz_convert(ZONE))


def _draw_day(axes: Axes, curves: dict[str, pd.Series], differs: pd.Series, window: str) -> None:
    for (name, power), colour in zip(curves.items(), (style.INK, style.ORANGE), strict=True):
        axes.stairs(power, range(25), baseline=None, color=colour, lw=1.6, label=name)
    hours = np.flatnonzero(differs)
    axes.axvspan(hours[0], hours[-1] + 1, color=style.BLUE, alpha=0.1, lw=0, label=window)
    axes.set(xlim=(0, 24), xticks=range(0, 25, 2))


DRAWINGS: dict[str, Callable[[Variables, Axes], None]] = {
    "forecast": draw_forecast,
    "compare": draw_comparison,
    "settle": draw_settlement,
    "rank": draw_ranking,
}
PAGES = {"README": ROOT / "README.md"} | {
    name: DOCS / f"{name}.md" for name in ("identify", *DRAWINGS)
}


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(PAGES)))
def main(names: tuple[str, ...]) -> None:
    for name in names or PAGES:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            shutil.copytree(ROOT / "examples", "examples")
            variables = paste_output(PAGES[name])
            if name == "identify":
                save_parts()
            elif name in DRAWINGS:
                figure = style.compose([partial(DRAWINGS[name], variables)], style.WIDE)
                figure.legend(loc="outside upper center", ncols=4, frameon=False, fontsize=9)
                save(figure, name)


if __name__ == "__main__":
    main()
