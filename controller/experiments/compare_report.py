"""A comparison as a table, JSON or CSV."""

import csv
import io
import textwrap
import time
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, fields
from typing import Any

from controller.errors import InputError
from controller.experiments import compare, placement
from controller.experiments.compare import Best, Case, Row
from controller.render.display import Cell, StyledLine, listed, number, table
from topologies.names import counted, printable

WIDTH = 80
_HEADERS = ["Cost", "Excess %", "Mean", "Max", "Fan", "Copies", "All msgs", "Rest", "State", "Fwd"]
LEGEND = (
    "Excess: cost above the optimum. Mean, Max: delay to a member, in ms. Fan: largest fan-out. "
    "Copies: link crossings a packet. All msgs: control messages, link state included. "
    "Rest: control messages a minute at rest. State: all that the routers keep. "
    "Fwd: their forwarding entries."
)
_PLACED = list(placement.COLUMNS.values())  # CSV has these columns only if they are used.
_COLUMNS = [each.name for each in fields(Row) if each.name not in ("links", *_PLACED)]


@dataclass
class Comparison:
    case: Case
    rows: list[Row]
    best: Best | None = None
    why_no_optimum: str | None = None
    shared_cost: float | None = None  # Of the optimum, if a LAN carries one copy for all.

    def add_optimum(self, time_limit: float, progress: Callable[[str], None]) -> None:
        """Find the optimum and each row's excess over it, or note why not. This blocks."""
        progress("looking for the optimum")
        deadline = time.monotonic() + time_limit
        try:
            self.best = compare.solve(self.case, time_limit)
            compare.fill_gaps(self.rows, self.best)
            if self.case.topology.lans:
                self.shared_cost = compare.least_shared_cost(self.case, deadline - time.monotonic())
        except InputError as reason:
            self.why_no_optimum = str(reason)

    def as_json(self) -> dict[str, Any]:
        return {
            "command": "compare",
            "topology": self.case.topology.name,
            "source": self.case.source,
            "members": self.case.members,
            "max_delay": self.case.max_delay,
            "algorithms": [asdict(row) for row in self.rows],
            "optimum": self.best and asdict(self.best),
            "optimum_note": self._optimum_note(),
        }

    def as_csv(self) -> str:
        placed = [c for c in _PLACED if any(getattr(row, c) for row in self.rows)]
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(columns := _COLUMNS + placed)
        for row in self._rows_and_optimum():
            writer.writerow(_inert(getattr(row, column)) for column in columns)
        return text.getvalue()

    def as_table(self) -> Iterator[StyledLine | str]:
        yield from _wrapped(self.heading())
        yield ""
        yield from table(*self.cells())
        yield ""
        yield from (StyledLine(line, "dim") for line in textwrap.wrap(LEGEND, WIDTH))
        for note in self.notes():
            yield from _wrapped(note)

    def heading(self) -> str:
        case = self.case
        bound = "" if case.max_delay is None else f", within {number(case.max_delay)} ms"
        members = f"{counted(len(case.members), 'member')}{bound}: {listed(case.members)}"
        return f"{case.topology.name}, from {case.source} to {members}"

    def cells(self) -> tuple[list[str], list[list[Cell]]]:
        """Return the table's header and its rows."""
        return ["Algorithm", *_HEADERS], [_cells(row) for row in self._rows_and_optimum()]

    def notes(self) -> Iterator[str]:
        for word, column in placement.COLUMNS.items():
            for router in {getattr(row, column) for row in self.rows} - {None}:
                yield f"{word} is {router}"
        notes: dict[str, list[str]] = {}
        for row in self._rows_and_optimum():
            if row.note:
                notes.setdefault(row.note, []).append(row.algorithm)
        for note, names in notes.items():
            yield f"* {', '.join(names)}: {note}"
        if self.why_no_optimum:
            yield f"no optimum: {self.why_no_optimum}"

    def _optimum_note(self) -> str | None:
        if self.best is None:
            return self.why_no_optimum
        notes = []
        if not self.best.proven:
            notes.append("the best found in the time limit, not proven")
            notes.append(f"no tree costs less than {number(self.best.lower_bound)}")
        if self.case.topology.lans:
            shared = self.shared_cost
            least = "it may be less" if shared is None else f"the least is {number(shared)}"
            notes.append("on a LAN each child gets its own copy")
            notes.append(f"with one copy for all, as in PIM, {least}")
        return "; ".join(notes) or None

    def _rows_and_optimum(self) -> list[Row]:
        if (best := self.best) is None:
            return self.rows
        crossings = float(len(best.links))
        shape = best.mean_delay, best.max_delay, best.max_fanout, crossings, best.cost
        served, note = len(self.case.members), self._optimum_note()
        return [*self.rows, Row("(optimum)", "ok", served, best.cost, 0.0, *shape, note=note)]


def _cells(row: Row) -> list[Cell]:
    measures = row.cost, row.gap, row.mean_delay, row.max_delay, row.max_fanout, row.crossings
    name = row.algorithm + (" *" if row.note else "")
    upkeep = row.messages, _short(row.messages_at_rest), row.state, row.forwarding_entries
    return [name, *map(_short, measures), *upkeep]


def _short(value: float | None) -> float | None:
    """Round to three significant figures, or to a whole number from 100 upwards."""
    if value is None:
        return None
    return round(value) if abs(value) >= 100 else float(f"{value:.3g}")


def _wrapped(text: str) -> list[str]:
    """Wrap text without breaking long words, so that a file's name can still be copied."""
    return textwrap.wrap(
        text, WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )


def _inert(value: object) -> object:
    """Escape text that a spreadsheet would run as a formula."""
    if not isinstance(value, str):
        return value
    return ("'" if value.lstrip().startswith(("=", "+", "-", "@")) else "") + printable(value)
