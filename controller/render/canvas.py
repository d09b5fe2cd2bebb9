"""Shapes and text, painted alike as SVG, PDF or PNG. Sizes are in points, and y runs downwards."""

import io
import warnings
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import NamedTuple

from controller.errors import InputError
from controller.render.display import width
from controller.render.layout import Point
from topologies import hints
from topologies.files import write_atomically
from topologies.names import unknown

PICTURES = (".svg", ".pdf", ".png")
_MARGIN = 10
_DASH, _GAP = 5, 3
_HALO = 3  # The width of a white outline that keeps text readable on top of a line.
_DPI = 300
_MOST_PIXELS = 5000  # The limit on a PNG's longer side.


class Shape(NamedTuple):
    """A polygon. With two corners it is a line, and with one it is a circle of that `radius`."""

    corners: list[Point]
    fill: str
    outline: str
    thickness: float = 1.2
    dashed: bool = False
    radius: float = 0.0


class Label(NamedTuple):
    centre: Point
    text: str
    colour: str
    size: int = 12

    @property
    def half_width(self) -> float:
        return 0.3 * self.size * width(self.text)

    @property
    def baseline(self) -> Point:
        return self.centre[0], self.centre[1] + self.size / 3


@dataclass
class Canvas:
    """A picture on a white background, just large enough for its shapes and labels."""

    shapes: list[Shape]
    labels: list[Label]

    def bounds(self) -> tuple[int, int, int, int]:
        """Left, top, right and bottom, with the margin."""
        boxes = [(*at, s.radius, s.radius) for s in self.shapes for at in s.corners]
        boxes += [(*label.centre, label.half_width, label.size / 2) for label in self.labels]
        xs = [x + side * dx for x, _, dx, _ in boxes for side in (-1, 1)] or [0]
        ys = [y + side * dy for _, y, _, dy in boxes for side in (-1, 1)] or [0]
        left, top = round(min(xs)) - _MARGIN, round(min(ys)) - _MARGIN
        return left, top, round(max(xs)) + _MARGIN, round(max(ys)) + _MARGIN

    def save(self, path: Path) -> None:
        """The format follows the end of the file's name."""
        if (suffix := path.suffix.lower()) not in PICTURES:
            raise InputError(unknown("file type", suffix or path.name, PICTURES))
        write_atomically(path, self.svg() if suffix == ".svg" else self.printed(suffix[1:]))

    def svg(self) -> str:
        left, top, right, bottom = self.bounds()
        size = f'width="{right - left}" height="{bottom - top}"'
        parts = [
            f'<svg xmlns="http://www.w3.org/2000/svg" {size} '
            f'viewBox="{left} {top} {right - left} {bottom - top}" font-family="sans-serif" '
            'text-anchor="middle" stroke-linejoin="round">',
            f'<rect x="{left}" y="{top}" {size} fill="white"/>',
            *map(_element, self.shapes),
        ]
        for label in self.labels:
            x, y = label.baseline
            parts.append(
                f'<text x="{x:.1f}" y="{y:.1f}" font-size="{label.size}" fill="{label.colour}" '
                f'stroke="white" stroke-width="{_HALO}" paint-order="stroke">'
                f"{escape(label.text)}</text>"
            )
        return "\n".join([*parts, "</svg>\n"])

    def printed(self, file_format: str) -> bytes:
        """Render the picture with matplotlib, as "pdf" or "png"."""
        try:
            from matplotlib import style
            from matplotlib.collections import PatchCollection
            from matplotlib.figure import Figure
            from matplotlib.patches import Circle, Polygon
            from matplotlib.patheffects import Stroke
        except ImportError:
            raise InputError(
                f"a {file_format.upper()} needs matplotlib:"
                f" run {hints.install('plot')} in a clone, or save an .svg"
            ) from None

        left, top, right, bottom = self.bounds()
        inches = (right - left) / 72, (bottom - top) / 72
        # Publishers refuse Type 3 fonts, which are the default. Dollar signs in a router's name
        # must not be read as a formula.
        settings = {"pdf.fonttype": 42, "text.parse_math": False, "lines.scale_dashes": False}
        with style.context(["default", settings]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure = Figure(figsize=inches, dpi=min(_DPI, _MOST_PIXELS / max(inches)))
            axes = figure.add_axes((0, 0, 1, 1), xlim=(left, right), ylim=(bottom, top))
            axes.set_axis_off()
            patches = PatchCollection(
                [
                    Circle(s.corners[0], s.radius)
                    if s.radius
                    else Polygon(s.corners, closed=len(s.corners) > 2)
                    for s in self.shapes
                ],
                facecolors=[s.fill for s in self.shapes],
                edgecolors=[s.outline for s in self.shapes],
                linewidths=[s.thickness for s in self.shapes],
                linestyles=[(0, (_DASH, _GAP)) if s.dashed else "solid" for s in self.shapes],
            )
            axes.add_collection(patches)
            halo = Stroke(linewidth=_HALO, foreground="white")
            for label in self.labels:
                # Draw the outline and the text separately. Text with an effect is stored as curves,
                # and could not be searched in a PDF.
                for effects in ([halo], []):
                    text = axes.text(*label.baseline, label.text, ha="center", size=label.size)
                    text.set(color=label.colour, path_effects=effects)
            output = io.BytesIO()
            undated = {"CreationDate": None} if file_format == "pdf" else None
            figure.savefig(output, format=file_format, metadata=undated)
        return output.getvalue()


def _element(shape: Shape) -> str:
    if shape.radius:
        ((x, y),) = shape.corners
        form = f'circle cx="{x:.1f}" cy="{y:.1f}" r="{shape.radius}"'
    else:
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in shape.corners)
        form = f'{"polygon" if len(shape.corners) > 2 else "polyline"} points="{points}"'
    dashes = f' stroke-dasharray="{_DASH} {_GAP}"' if shape.dashed else ""
    return (
        f'<{form} fill="{shape.fill}" stroke="{shape.outline}" '
        f'stroke-width="{shape.thickness}"{dashes}/>'
    )
