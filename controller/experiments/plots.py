"""A report's plots, drawn for print. This module needs the `plot` extra."""

import io
import math
import textwrap
import warnings
from typing import Any

from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from controller.experiments.report import Panel, Plot
from topologies.names import printable

_SETTINGS: Any = {
    "font.size": 9,
    "text.parse_math": False,  # A name may have dollar signs.
    "pdf.fonttype": 42,  # TrueType. Publishers refuse the default, Type 3.
    "svg.fonttype": "none",  # Write text as text, and not as curves.
    "svg.hashsalt": "mcastlab",  # Otherwise its ids are random.
}
_UNDATED = {"png": {"Software": None}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_DPI = 300
# In inches: a panel's width and height, and the height of a line of text.
_WIDTH, _HEIGHT, _LINE = 3.5, 2.7, 0.2
_LETTERS, _KEY = 44, 10  # In letters: the width of a panel, and of a curve's sample in the legend.

# Colours dark enough to print in grey, where the markers and dashes tell curves apart.
_COLOURS = "#0072B2", "#D55E00", "#009E73", "#000000", "#AA3377", "#997700", "#332288"
_MARKERS = "os^vDP*X"
_DASHES = (), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (8, 2)
_MOST_MARKS = 12  # The most markers on one curve.
_MOST_NAMED = 60  # The most curves named in the legend.


def image(plot: Plot, file_format: str = "png") -> bytes:
    """The same plot always gives the same bytes."""
    file = io.BytesIO()
    with rc_context(_SETTINGS), warnings.catch_warnings():
        # A name may be in an alphabet that the font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        _figure(plot).savefig(file, format=file_format, dpi=_DPI, metadata=_UNDATED[file_format])
    return file.getvalue()


def _figure(plot: Plot) -> Figure:
    panels = plot.panels
    columns = min(plot.columns, len(panels))
    rows, span = math.ceil(len(panels) / columns), max(2, columns)
    figure = Figure(layout="constrained")
    lines: dict[str, Line2D] = {}
    labels = list(dict.fromkeys(label for panel in panels for label in panel.curves))
    for place, panel in enumerate(panels, 1):
        lines |= _draw(figure.add_subplot(rows, columns, place), panel, labels)
    if plot.title:
        figure.suptitle(_wrapped(plot.title, span * _LETTERS), fontweight="bold", fontsize=10)

    keys: dict[str, Artist] = dict(list(lines.items())[:_MOST_NAMED])
    curves = (curve for panel in panels for curve in panel.curves.values())
    if any(math.isfinite(point.margin) for curve in curves for point in curve.values()):
        keys["95% confidence interval"] = Patch(color="0.85")
    names = [_wrapped(label, span * _LETTERS) for label in keys]
    widest = max(map(len, names)) + _KEY
    across = max(1, min(len(names), span * (_LETTERS + _KEY) // widest))
    figure.legend(
        keys.values(),
        names,
        loc="outside lower center",
        ncols=across,
        frameon=False,
        handlelength=3.2,
    )
    text_lines = 2 + math.ceil(len(names) / across)
    figure.set_size_inches(span * _WIDTH, rows * _HEIGHT + text_lines * _LINE)
    return figure


def _draw(axes: Axes, panel: Panel, labels: list[str]) -> dict[str, Line2D]:
    """A curve's look comes from its place in `labels`, so it is the same in every panel."""
    lines = {}
    for label, points in panel.curves.items():
        style = _style(labels.index(label), len(points))
        xs, colour = list(points), style["color"]
        means = [point.mean for point in points.values()]
        margins = [point.margin for point in points.values()]
        (lines[label],) = axes.plot(xs, means, **style)
        lows = [mean - margin for mean, margin in zip(means, margins, strict=True)]
        highs = [mean + margin for mean, margin in zip(means, margins, strict=True)]
        if panel.log:  # An interval that reaches zero would stretch the axis without end.
            lows = [max(low, mean / 4) for low, mean in zip(lows, means, strict=True)]
        elif not panel.signed:
            lows = [0.0 if low < 0 else low for low in lows]
        axes.fill_between(xs, lows, highs, color=colour, alpha=0.14, linewidth=0)
        if len(xs) == 1:
            axes.vlines(xs, lows, highs, color=colour, alpha=0.25, linewidth=6)
    if panel.log:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    if all(isinstance(x, int) for points in panel.curves.values() for x in points):
        locator = MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
        axes.xaxis.set_major_locator(locator)
    if panel.level is not None:
        height, name = panel.level
        lines[name] = axes.axhline(height, color="0.5", linewidth=0.9)
    axes.set_title(_wrapped(panel.title, _LETTERS), fontsize=9)
    axes.set(xlabel=_wrapped(panel.x, _LETTERS), ylabel=_wrapped(panel.y, _LETTERS - 14))
    axes.grid(color="0.92", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    return lines


def _style(place: int, points: int) -> dict[str, Any]:
    """Markers are hollow, and staggered on long curves, so that one curve does not hide another."""
    step = max(1, math.ceil(points / _MOST_MARKS))
    return {
        "color": _COLOURS[place % len(_COLOURS)],
        "linestyle": (0, _DASHES[place % len(_DASHES)]),
        "linewidth": 1.1,
        "marker": _MARKERS[place % len(_MARKERS)],
        "markersize": 4.5,
        "markerfacecolor": "none",
        "markevery": (place % step, step),
    }


def _wrapped(text: str, width: int) -> str:
    """Wrap text to about two lines. Longer text loses its start, which in a path matters least."""
    text = printable(text)
    if len(text) > 2 * width:
        text = "..." + text[3 - 2 * width :]
    return textwrap.fill(text, width, break_on_hyphens=False)
