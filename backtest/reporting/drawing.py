"""The look of the charts, and their conversion to images."""

from __future__ import annotations

import base64
import io
import math
import re
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from backtest.reporting.content import Chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

WIDTH = 9.0
INK, GREY, PALE = "#1f2933", "#6b7280", "#d9dde3"
# Okabe and Ito's colours, which colour-blind readers can tell apart. Lines differ in their dashes too.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
_COLOURS = (GREY, BLUE, ORANGE, GREEN, PURPLE, VERMILION, SKY, "#000000")
_DASHES = ((9, 1.5), (), (4, 1.5), (1.2, 1.2), (5, 1.2, 1.2, 1.2), (2.2, 2.2), (5, 1, 1, 1, 1, 1), (1, 3))
#: For nested bands, from the outermost in.
BANDS = ("#dcebf5", "#aed2e8", "#6fb0d6")
_LONGEST_LABEL = 28
_LEGEND_WIDTH = 115  # characters
_DIGIT_WIDTH = 6.0  # points

_drawing = threading.RLock()
_STYLE: Any = {
    "font.size": 9.5,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.parse_math": False,  # a user's "$" is a dollar sign
    "text.usetex": False,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # a fixed place saves measuring every tick again to find one
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-7, 12),
    "grid.color": "#eceef1",
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
    "legend.handlelength": 3.0,
    "lines.linewidth": 1.6,
    "figure.constrained_layout.hspace": 0.06,
    "figure.constrained_layout.wspace": 0.04,
    "svg.fonttype": "none",
    "svg.hashsalt": "backtest",
}


def label(name: str) -> str:
    """Fit a user's name to a chart, without characters that an image cannot hold."""
    name = re.sub(r"[\x00-\x1f\x7f-\x9f\ufffe\uffff]", " ", name)
    return name if len(name) <= _LONGEST_LABEL else f"{name[:17]}\N{HORIZONTAL ELLIPSIS}{name[-10:]}"


def _look(number: int, count: int) -> int:
    """Return which colour and dashes a strategy takes. One that is alone skips the grey."""
    return number + 1 if count == 1 else number


def colour(number: int, count: int = 2) -> str:
    """Return the colour of the n-th of `count` strategies. The first is usually no hedge, and is grey."""
    return _COLOURS[_look(number, count) % len(_COLOURS)]


def line(number: int, count: int = 2) -> dict[str, Any]:
    """Return the keywords for `Axes.plot` that give the n-th of `count` strategies its colour and dashes."""
    dashes = _DASHES[_look(number, count) % len(_DASHES)]
    return {"color": colour(number, count), "linestyle": (0, dashes) if dashes else "-"}


def legend(figure: Figure, handles: Sequence[Any], names: Sequence[str]) -> None:
    """Put a legend under the chart, where it can hide nothing."""
    labels = [label(name) for name in names]
    widths = [len(text) + 10 for text in labels]
    rows = 1
    if sum(widths) > _LEGEND_WIDTH:
        most_in_a_row = _LEGEND_WIDTH // max(widths)
        rows = math.ceil(len(labels) / most_in_a_row)
    box = figure.legend(handles, ["-"] * len(labels), loc="outside lower center", ncols=math.ceil(len(labels) / rows))
    # Given at once, a name that starts with an underscore would be left out by Matplotlib before 3.10.
    for text, name in zip(box.get_texts(), labels, strict=True):
        text.set_text(name)


def legend_of(figure: Figure, handles: Mapping[str, Any]) -> None:
    """Put a legend under the chart, from the things drawn by their names."""
    legend(figure, list(handles.values()), list(handles))


def panel_grid(count: int) -> tuple[int, int]:
    """Return the rows and columns for so many panels: up to three across, but four as a square."""
    columns = 2 if count == 4 else min(count, 3)
    return math.ceil(count / columns), columns


def panel_ticks(count: int) -> int:
    """Return how many amounts fit along each of so many panels."""
    return {1: 7, 2: 5, 3: 3}[panel_grid(count)[1]]


def panels_height(count: int, each: float = 2.3) -> float:
    """Return the height in inches of a chart with so many panels, whose rows are `each` high."""
    return 0.7 + each * panel_grid(count)[0]


def panels(figure: Figure, names: Sequence[str], **sharing: Any) -> list[Axes]:
    """Return a titled panel for each name."""
    axes = list(figure.subplots(*panel_grid(len(names)), squeeze=False, **sharing).flat)
    for spare in axes[len(names) :]:
        spare.remove()
    for panel, name in zip(axes, names, strict=False):
        panel.set_title(label(name))
    return axes[: len(names)]


def _short(value: float, largest: float) -> str:
    """Spell a tick in the unit that suits the largest amount on its axis."""
    for least, unit, suffix in ((1e9, 1e9, "bn"), (1e6, 1e6, "m"), (1e4, 1e3, "k")):
        if largest >= least:
            shown = round(value / unit, 9)
            return f"{shown:,.10g}{suffix}".replace("-", "\N{MINUS SIGN}") if shown else "0"
    text = f"{round(value, 12) + 0.0:,.6g}"
    if "e" in text:
        text = np.format_float_positional(float(text))
    return text.replace("-", "\N{MINUS SIGN}")


def amounts(axis: Any, ticks: int = 6) -> None:
    """Label an axis of money, in thousands or millions where it is large."""
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10], min_n_ticks=3))
    axis.set_major_formatter(lambda value, _: _short(value, np.abs(axis.get_view_interval()).max()))


def percents(axis: Any) -> None:
    """Label an axis of shares as percentages, so that 0.05 reads 5%."""
    axis.set_major_formatter(lambda share, _: f"{round(100 * share, 10) + 0.0:g}%".replace("-", "\N{MINUS SIGN}"))


def dates(axis: Any, ticks: int = 8) -> None:
    """Label an axis of dates, once everything is plotted on it."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    locator = AutoDateLocator(minticks=2, maxticks=ticks)
    locator.set_axis(axis)
    # Finding date ticks is slow, and a live locator is asked again at every measurement.
    low, high = axis.get_view_interval()
    places = [place for place in locator() if low <= place <= high]
    axis.set_ticks(places, ConciseDateFormatter(locator).format_ticks(places))


def at_least(axes: Axes, span: float) -> None:
    """Widen the vertical axis to a span, so that rounding noise is drawn as the flat line that it is."""
    low, high = axes.get_ylim()
    if high - low < span:
        axes.set_ylim((low + high - span) / 2, (low + high + span) / 2)


def thinned(count: int, most: int) -> Any:
    """Return up to `most` positions from 0 to `count` - 1, evenly spread."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).astype(int))


def _uncrowd(axes: Axes) -> None:
    """Label every second or third tick of a horizontal axis, where its labels would otherwise touch."""
    from matplotlib.ticker import FixedLocator

    axis = axes.xaxis
    low, high = sorted(axes.get_xlim())
    if axes.get_xscale() != "linear" or isinstance(axis.major.locator, FixedLocator):  # names and dates all stay
        return
    ticks = list(axis.get_majorticklocs())
    shown = [
        (at, text)
        for at, text in zip(ticks, axis.get_major_formatter().format_ticks(ticks), strict=True)
        if low <= at <= high
    ]
    places = [axes.bbox.width * at / (high - low) for at, _ in shown]
    widths = [_DIGIT_WIDTH * (len(text) + 0.5 * text.count("%") + 1) for _, text in shown]
    room_needed = [(left + right) / 2 for left, right in pairwise(widths)]
    crowding = max(room_needed / np.diff(places), default=0)
    if crowding > 1:
        step = math.ceil(crowding)
        zero = next((n for n, (at, _) in enumerate(shown) if at == 0), 0)  # which keeps its label
        kept = shown[zero % step :: step]
        axis.set_ticks([at for at, _ in kept], [text for _, text in kept])


def _compact(path: re.Match[bytes]) -> bytes:
    """Keep a line's coordinates to a hundredth of a point: six places only add to the size."""
    return re.sub(rb"(?<=\.\d\d)\d+|\s+(?=[A-Za-z]\s)|(?<=[MLC]) ", b"", path[0])


@contextmanager
def _our_style() -> Iterator[None]:
    """Draw with our own settings, and then give the user's back.

    Matplotlib's settings, like Python's filters of warnings, are global. Two threads that each saved and restored them
    would leave ours in place, so they take turns.
    """
    import matplotlib.style

    with _drawing, matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        matplotlib.rcParams["timezone"] = "UTC"  # no style resets this, and another zone would shift the dates
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text, with its own fonts
        yield


def image(chart: Chart) -> str:
    """Draw a chart, and return it as the address of an SVG image."""
    from matplotlib.backends.backend_svg import FigureCanvasSVG
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    output = io.BytesIO()
    with _our_style():
        layout = ConstrainedLayoutEngine()
        figure = Figure((WIDTH, chart.height), dpi=72, layout=layout)
        FigureCanvasSVG(figure)
        chart.draw(figure)
        for axes in figure.axes:
            for spine in axes.spines.values():
                spine.set_in_layout(False)  # the tick labels reach further, and measuring a spine remakes them all
        # Left to `savefig`, the layout costs a whole extra drawing.
        layout.execute(figure)
        for axes in figure.axes:
            _uncrowd(axes)
        figure.set_layout_engine(None)
        figure.savefig(output, format="svg", dpi=125, metadata={"Date": None, "Creator": None})
    svg = re.sub(rb'<path d="[^"]*', _compact, output.getvalue())
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
