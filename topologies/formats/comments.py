"""A header that is written as a comment above a table: `# src dst delay_ms`."""

import re

from topologies.attributes import meaning, needs_unit
from topologies.builder import Builder
from topologies.formats.headings import Ends, find_ends, is_heading, is_value
from topologies.formats.rows import SAMPLE, SPACES, Row
from topologies.names import shown

# Matches a comment's mark, and any introduction such as "columns:".
_MARK = re.compile(r"\s*+(?:#++|//|%++)(?:.*:)?")
_UNIT = re.compile(
    r"\s++(?:in\s++)?([nuµμm]s|(?:milli|micro)?seconds|[kmgt]?(?:bps|bits?(?:/s)?|b/s)|km|%)"
    r"(?![^\s,;>])",
    re.IGNORECASE,
)
_HEADING = re.compile(r"[^\s,;|<>()\[\]]++(?:\s*+[(\[][^()\[\]=]*+[)\]])?")
_BY_POSITION = ("cost", "delay")


def header(
    lines: list[str], rows: list[Row], separator: str, builder: Builder
) -> tuple[Row, Ends] | None:
    """Find the nearest comment above the rows that names their columns, and return it as a header.

    Return None if there is none, or if it gives the usual order: router, router, cost, delay.
    """
    if not rows or rows[0].line == 1:
        return None
    width = max(sum("=" not in cell for cell in row.cells) for row in rows)
    places = _BY_POSITION + ("",) * width
    for number in range(rows[0].line - 1, max(0, rows[0].line - SAMPLE), -1):
        line = lines[number - 1]
        if len(line) > 1000 or not (mark := _MARK.match(line)):
            continue
        cells = _cells(line[mark.end() :], separator)
        if (ends := _ends(cells, width)) is None:
            continue
        if ends[:2] != (0, 1) or any(map(_is_unusual, cells[2:width], places, strict=False)):
            builder.note(f"the comment in line {number} was read as the header")
            return Row(number, cells), ends
        for cell, field in zip(cells[2:width], _BY_POSITION, strict=False):
            if len(cell) > 1 and len(cells) == width and not meaning(cell):
                builder.note(
                    f"the column that line {number} calls {shown(cell)} was read as {field}"
                )
        break
    return None


def _cells(comment: str, separator: str) -> list[str]:
    if separator != SPACES and separator in comment.strip():
        return [cell.strip() for cell in comment.strip().split(separator)]
    cells = _HEADING.findall(_UNIT.sub(r"(\1)", comment))
    return [cell for cell in cells if "=" not in cell and cell not in ("-", "--", "...")]


def _ends(cells: list[str], width: int) -> Ends | None:
    """Return the routers' columns if these cells are headings, and not prose or a disabled link."""
    if len(cells) < 3 or any(map(is_value, cells)):
        return None
    ends = find_ends(tuple(cells))
    if ends and sorted(ends[:2]) == [0, 1]:
        return Ends(0, 1, ends.clear) if len(cells) == width or meaning(cells[2]) else None
    if len(cells) != width:
        return None
    if ends and ends.b == ends.a + 1 and ends.clear:
        return ends
    short = all(is_heading(cell) or len(cell) < 3 or cell[-1].isdigit() for cell in cells[:2])
    return Ends(0, 1, clear=False) if short and all(map(meaning, cells[2:])) else None


def _is_unusual(heading: str, field: str) -> bool:
    """Whether a heading names something other than `field`, the usual content of its column.

    A "length" with no unit is not unusual, because graph theory uses that word for cost.
    """
    if (found := meaning(heading)) is None or (found.field == "length" and needs_unit(heading)):
        return False
    return (
        found.field != field or found.reverse or (field == "delay" and found.unit not in ("", "ms"))
    )
