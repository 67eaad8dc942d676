"""One look for all figures, set on each figure so that matplotlib's settings stay the user's."""

import base64
import io
import re
from collections.abc import Callable, Sequence

from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

INK, MUTED, RULE = "#1d2733", "#5d6b7a", "#dfe4ea"
BLUE, ORANGE, GREEN, PURPLE, GREY = "#1f64b0", "#cf6217", "#2c8a66", "#8355a8", "#a9b4c0"

#: Inches. A panel stays legible at the width of a phone, and so do two small ones.
WIDE, PANEL, SMALL = (9.6, 3.1), (4.6, 3.0), (2.4, 2.05)
_STACKED_HEIGHT = 1.7

Drawing = Callable[[Axes], None]


def compose(
    drawings: Sequence[Drawing], size: tuple[float, float] = PANEL, columns: int = 1
) -> Figure:
    """A figure with a panel of `size` for each drawing."""
    columns = min(columns, len(drawings))
    rows = -(-len(drawings) // columns)
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    if size == SMALL and len(drawings) == 1:
        # A page has many of these: set margins line them up, and spare drawing each one twice.
        figure.set_layout_engine(None)
        figure.subplots_adjust(left=0.3, right=0.93, bottom=0.23, top=0.89)
    for index, draw in enumerate(drawings):
        axes = figure.add_subplot(rows, columns, index + 1)
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(RULE)
        axes.tick_params(which="both", color=RULE, labelcolor=MUTED, labelsize=9)
        axes.grid(axis="y", color=RULE, linewidth=0.6)
        axes.set_axisbelow(True)
        draw(axes)
    return figure


def stack(drawings: Sequence[Drawing], width: float = WIDE[0]) -> Figure:
    """Low panels, one above another, whose common x axis is labelled once."""
    figure = compose(drawings, (width, _STACKED_HEIGHT))
    title = max(axes.get_xlabel() for axes in figure.axes)
    for axes in figure.axes:
        axes.grid(axis="x", color=RULE, linewidth=0.6)
        axes.locator_params(axis="y", nbins=4)
        axes.set_xlabel(title)
        axes.label_outer()
    figure.align_ylabels()
    return figure


def with_unit(name: str, unit: str | None) -> str:
    return f"{name}, {unit}" if unit else name


def short_number(value: float, _: object = None) -> str:
    """A tick label of five characters or so, such as 250k."""
    for size, suffix in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.3g}{suffix}"
    return f"{value:.3g}" if abs(value) >= 1e-3 or not value else f"{value:.0e}"


def label(axes: Axes, x: str, y: str, size: float = 9) -> None:
    axes.set_xlabel(x, color=INK, fontsize=size, parse_math=False)
    axes.set_ylabel(y, color=INK, fontsize=size, parse_math=False)


def date_axis(axes: Axes) -> None:
    locator = dates.AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.xaxis.get_offset_text().set(color=MUTED, fontsize=9)


def legend(axes: Axes, columns: int = 3) -> None:
    """Above the panel, where it hides nothing. Labels are text, even with a $ or a leading _."""
    handles = [*axes.lines, *axes.patches, *axes.collections]
    named = [each for each in handles if str(each.get_label() or "_child")[:6] != "_child"]
    box = axes.legend(
        named,
        [""] * len(named),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        fontsize=9,
        borderaxespad=0.2,
        handlelength=1.4,
        columnspacing=1.2,
    )
    for text, handle in zip(box.get_texts(), named, strict=True):
        text.set(text=handle.get_label(), parse_math=False, color=INK)


def data_uri(figure: Figure) -> str:
    """As SVG, with its random ids numbered so that equal figures give equal bytes."""
    if engine := figure.get_layout_engine():
        # Laid out here, as SVG measures it, because `savefig` would draw it twice to do so.
        FigureCanvasSVG(figure)
        figure.set_dpi(FigureCanvasSVG.fixed_dpi)
        engine.execute(figure)
        figure.set_layout_engine(None)
    buffer = io.StringIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    ids: dict[str, str] = {}
    svg = re.sub(
        r'(?<=[#"])[mp][0-9a-f]{10}\b',
        lambda match: ids.setdefault(match[0], f"i{len(ids)}"),
        buffer.getvalue(),
    )
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
