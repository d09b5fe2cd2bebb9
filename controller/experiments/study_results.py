"""What `compare` and `sweep` return to Python, and how a notebook shows it."""

import functools
from typing import Any

from controller.experiments.compare_report import LEGEND, Comparison
from controller.experiments.model import Row, Tables
from controller.experiments.report import Report
from controller.experiments.results import can_plot
from controller.render import display, notebook
from topologies import hints
from topologies.names import counted, printable
lazy from controller.experiments import plots

MOST_SHOWN = 8  # The most tables, and the most plots, that a notebook shows of a sweep.
_SCREEN_DPI = 200


class ComparisonResult:
    """`rows` has a dict for each algorithm. All the attributes are as in the command's JSON."""

    def __init__(self, comparison: Comparison) -> None:
        data = comparison.as_json()
        self._comparison = comparison
        self.rows: list[Row] = data["algorithms"]
        self.source: str = data["source"]
        self.members: list[str] = list(data["members"])
        self.optimum: dict[str, Any] | None = data["optimum"]
        self.optimum_note: str | None = data["optimum_note"]

    def __repr__(self) -> str:
        return "\n".join(line.text for line in display.as_lines(self._comparison.as_table()))

    def _repr_html_(self) -> str:
        comparison = self._comparison
        return (
            notebook.heading(comparison.heading())
            + notebook.grid(*comparison.cells())
            + "".join(map(notebook.paragraph, [LEGEND, *comparison.notes()]))
        )


class SweepResult:
    """`rows` and `differences` hold what samples.csv and differences.csv do, as dicts.

    `failures` has a line for each sample that failed.
    """

    def __init__(self, tables: Tables, report: Report) -> None:
        self._report = report
        # A sample stored by an earlier release may lack the newer columns.
        columns = dict.fromkeys(column for row in tables["samples"] for column in row)
        self.rows: list[Row] = [columns | row for row in tables["samples"]]
        self.differences: list[Row] = report.derived.get("differences", [])
        self.failures: list[str] = list(report.failures)

    def __repr__(self) -> str:
        lines = [self._summary()]
        for table in self._report.tables:
            cells = ([str(cell) for cell in row] for row in table.rows)
            lines += ["", printable(table.title)]
            lines += [each.text for each in display.table(table.header, cells)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return self._html

    @functools.cached_property
    def _html(self) -> str:
        report = self._report
        parts = [notebook.paragraph(self._summary())]
        for table in report.tables[:MOST_SHOWN]:
            parts += [notebook.heading(table.title), notebook.grid(table.header, table.rows)]
        if can_plot():
            for plot in report.plots[:MOST_SHOWN]:
                parts.append(notebook.figure(plots.image(plot, "png", _SCREEN_DPI), plot.caption))
        else:
            parts.append(notebook.paragraph(f"For plots, run {hints.install('plot')} in a clone."))
        if max(len(report.tables), len(report.plots)) > MOST_SHOWN:
            more = f"Only the first {MOST_SHOWN} tables and plots are shown; out= writes them all."
            parts.append(notebook.paragraph(more))
        return "".join(parts)

    def _summary(self) -> str:
        text = f"{counted(len(self.rows), 'sample')}. Each ± is a 95% confidence interval."
        if failures := self._report.failures:
            text += f" {len(failures):,} failed; the first: {printable(failures[0])}"
        return text
