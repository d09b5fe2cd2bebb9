"""A report's plots, drawn for print. This module needs the `plot` extra."""

import io
import math
import re
import textwrap
import warnings
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.style import context as style_context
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
# For points that stand side by side. In grey, their shapes, fills and order tell them apart.
_POINT_COLOURS = "#000000", *_COLOURS[:3], *_COLOURS[4:], "#CC3311", "#666666"
_POINT_MARKERS = "os^DvoX^"
_SLANTED, _SLANTED_LETTERS = 0.7, 20  # The inches added for slanted names, and their width.
_MOST_MARKS = 12  # The most markers on one curve.
_MOST_NAMED = 60  # The most curves named in the legend.


def image(plot: Plot, file_format: str = "png", dpi: int = _DPI) -> bytes:
    """The same plot always gives the same bytes."""
    file = io.BytesIO()
    # A notebook's own style, such as a dark one, is set aside.
    with style_context(["default", _SETTINGS]), warnings.catch_warnings():
        # A name may be in an alphabet that the font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        _figure(plot).savefig(file, format=file_format, dpi=dpi, metadata=_UNDATED[file_format])
    return file.getvalue()


def _figure(plot: Plot) -> Figure:
    panels = plot.panels
    columns = min(plot.columns, len(panels))
    rows, span = math.ceil(len(panels) / columns), max(2, columns)
    gaps: Any = {"hspace": 0.06, "wspace": 0.05} if panels[0].slots else {}
    figure = Figure(layout=ConstrainedLayoutEngine(**gaps))
    lines: dict[str, Line2D] = {}
    drawn = (label for panel in panels for label in panel.curves)
    labels = list(dict.fromkeys([*plot.labels, *drawn]))
    for place, panel in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, place)
        if panel.slots:
            lines |= _draw_abreast(axes, panel, labels, span * _WIDTH / columns)
        else:
            lines |= _draw_curves(axes, panel, labels)
        lines |= _finish(axes, panel)
    if plot.title:
        figure.suptitle(_wrapped(plot.title, span * _LETTERS), fontweight="bold", fontsize=10)

    keys: dict[str, Artist] = dict(list(lines.items())[:_MOST_NAMED])
    curves = (curve for panel in panels for curve in panel.curves.values())
    if any(math.isfinite(point.margin) for curve in curves for point in curve.values()):
        bar = Line2D([], [], color="0.3", linestyle="", marker="|", markersize=10)
        keys["95% confidence interval"] = bar if panels[0].slots else Patch(color="0.85")
    names = [_wrapped(label, span * _LETTERS) for label in keys]
    widest = max(map(len, names)) + (_KEY // 2 if panels[0].slots else _KEY)
    across = max(1, min(len(names), span * (_LETTERS + _KEY) // widest))
    order = list(range(len(names)))
    if panels[0].slots:  # The legend then reads from left to right, as the points do.
        order.sort(key=lambda index: index % across)
    figure.legend(
        [list(keys.values())[index] for index in order],
        [names[index] for index in order],
        loc="outside lower center",
        ncols=across,
        frameon=False,
        handlelength=1.4 if panels[0].slots else 3.2,
    )
    text_lines = 2 + math.ceil(len(names) / across)
    height = _HEIGHT + (_SLANTED if _is_slanted(panels[0], span * _WIDTH / columns) else 0)
    figure.set_size_inches(span * _WIDTH, rows * height + text_lines * _LINE)
    return figure


def _draw_curves(axes: Axes, panel: Panel, labels: list[str]) -> dict[str, Line2D]:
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
    axes.grid(color="0.92", linewidth=0.6)
    return lines


def _draw_abreast(axes: Axes, panel: Panel, labels: list[str], inches: float) -> dict[str, Line2D]:
    """Give each curve a place of its own in each slot, so that no point or bar hides another."""
    lines, slots, count = {}, len(panel.slots), len(panel.curves)
    step = min(0.84 / count, 0.2)
    size = max(2.5, min(5.5, 0.85 * 72 * inches * step / slots))  # In points.
    for index, (label, points) in enumerate(panel.curves.items()):
        place = labels.index(label)
        colour = _POINT_COLOURS[place % len(_POINT_COLOURS)]
        xs = [x + step * (index - (count - 1) / 2) for x in points]
        lows = [mean - margin for mean, margin in points.values()]
        highs = [mean + margin for mean, margin in points.values()]
        if not panel.signed:
            lows = [0.0 if low < 0 else low for low in lows]
        axes.vlines(xs, lows, highs, color=colour, linewidth=0.9)
        (lines[label],) = axes.plot(
            xs,
            [point.mean for point in points.values()],
            color=colour,
            linestyle="",
            marker=_POINT_MARKERS[place % len(_POINT_MARKERS)],
            markersize=size,
            markeredgewidth=size / 6,
            # Neighbours are filled and hollow by turns. A marker that returns has the other fill.
            markerfacecolor="white" if (place + place // len(_POINT_MARKERS)) % 2 else colour,
            zorder=3,
        )
    for x in range(1, slots):
        axes.axvline(x - 0.5, color="0.75", linewidth=0.6)
    if _is_slanted(panel, inches):
        names = [_in_two_lines(name) for name in panel.slots]
        axes.set_xticks(range(slots), names, rotation=45, ha="right", rotation_mode="anchor")
    else:
        width = _slot_letters(panel, inches)
        axes.set_xticks(range(slots), ["\n".join(_broken(name, width)) for name in panel.slots])
    axes.set_xlim(-0.5, slots - 0.5)
    axes.tick_params("x", length=0, labelsize=8)
    axes.grid(axis="y", color="0.92", linewidth=0.6)
    drawn = [point for curve in panel.curves.values() for point in curve.values()]
    if not any(mean or margin > 0 for mean, margin in drawn if not math.isnan(mean)):
        axes.set(ylim=(-1, 1) if panel.signed else (-0.05, 1), yticks=[0])
    return lines


def _slot_letters(panel: Panel, inches: float) -> int:
    return max(1, int(_LETTERS * inches / _WIDTH / len(panel.slots)) - 2)


def _broken(name: str, width: int) -> list[str]:
    """Break a name into lines at its spaces, and after commas such as a generator's."""
    lines = [""]
    for piece in re.split(r"(?<=[ ,])(?!\d{3}\b)", printable(name)):
        if lines[-1] and len((lines[-1] + piece).rstrip()) > width:
            lines.append("")
        lines[-1] += piece
    return [line.rstrip() for line in lines]


def _in_two_lines(name: str) -> str:
    lines = _broken(name, _SLANTED_LETTERS)
    fits = len(lines) <= 2 and max(map(len, lines)) <= _SLANTED_LETTERS
    return "\n".join(lines) if fits else _wrapped(name, _SLANTED_LETTERS)


def _is_slanted(panel: Panel, inches: float) -> bool:
    """Whether some slot's name is too long to be written level."""
    names = (_broken(name, _slot_letters(panel, inches)) for name in panel.slots)
    return any(len(n) > 3 or max(map(len, n)) > _slot_letters(panel, inches) for n in names)


def _finish(axes: Axes, panel: Panel) -> dict[str, Line2D]:
    """Add the titles, and the line to compare with, which is returned for the legend."""
    lines = {}
    if panel.level is not None:
        height, name = panel.level
        lines[name] = axes.axhline(height, color="0.5", linewidth=0.9)
    axes.set_title(_wrapped(panel.title, _LETTERS), fontsize=9)
    axes.set(xlabel=_wrapped(panel.x, _LETTERS), ylabel=_wrapped(panel.y, _LETTERS - 14))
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
