"""A report as data, and as Markdown."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from controller.experiments.estimates import Curve, Verdict
from topologies.names import printable

PLOT_FORMATS = ("png", "svg", "pdf")


class Claim(NamedTuple):
    paper: str
    ours: str
    reproduced: Verdict


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


class Panel(NamedTuple):
    title: str
    x: str
    y: str
    curves: dict[str, Curve]
    log: bool = False
    signed: bool = False  # Otherwise no value can be negative, and bands end at zero.
    level: tuple[float, str] | None = None  # A line to compare with, and its name.
    # The names of x = 0, 1, ... If there are any, the curves stand side by side at each x, with
    # bars for their intervals. Unlike bands, those stay apart however many curves there are.
    slots: Sequence[str] = ()


class Plot(NamedTuple):
    name: str
    caption: str
    panels: list[Panel]
    columns: int = 2
    title: str = ""  # Drawn in the picture. The caption is for the report.
    # The order that gives each curve its look, so that the look is the same in several plots.
    labels: Sequence[str] = ()


@dataclass(frozen=True)
class Report:
    title: str
    method: str
    claims: list[Claim] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    cuts: list[str] = field(default_factory=list)  # How the run is smaller than the paper's.
    failures: list[str] = field(default_factory=list)  # Samples in which an algorithm broke.
    # Further CSV tables, by name, that are worked out from the samples.
    derived: dict[str, list[dict[str, Any]]] = field(default_factory=dict)

    def markdown(self, *, with_plots: bool, plot_format: str = "png") -> str:
        parts = [f"# {_text(self.title)}", self.method]
        if self.cuts:
            parts.append(f"**Smaller than the paper:** {'; '.join(self.cuts)}.")
        parts.append("Figures are means, with ±, bands and bars for 95% confidence intervals.")
        tables = self.tables
        if self.claims:
            rows = [(c.paper, c.ours, c.reproduced.word) for c in self.claims]
            parts += ["## Claims", _grid(("The paper", "This run", "Reproduced"), rows)]
        if self.failures:
            tables = [Table("Failed samples", ["Error"], [[f] for f in self.failures]), *tables]
        for table in tables:
            cells = [[_text(cell) for cell in row] for row in table.rows]
            parts += [f"## {_text(table.title)}", _grid(list(map(_text, table.header)), cells)]
        if with_plots and self.plots:
            parts.append("## Plots")
            show = "" if plot_format == "pdf" else "!"  # Markdown can only link to a PDF.
            for plot in self.plots:
                parts += [_text(plot.caption), f"{show}[{plot.name}]({plot.name}.{plot_format})"]
        return "\n\n".join(parts) + "\n"


def fewer(what: str, ours: int, papers: int) -> list[str]:
    """Return an entry for `Report.cuts` if this run is smaller than the paper's, or else none."""
    return [f"{ours:,} {what}, not {papers:,}"] if ours < papers else []


def _text(value: object) -> str:
    return re.sub(r"[\\`*_\[\]<>|&]", r"\\\g<0>", printable(str(value)))


def _grid(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
