"""What a notebook shows: a network or a tree as a picture, and records as tables.

`topologies.model.Displayable` calls `svg` and `html`, and the one that does not apply gives None.
A table is headed by the names of the record's fields, and takes its colours from the theme.
"""

import base64
import dataclasses
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from controller.render import picture
from controller.render.display import listed, number
from controller.reports import (
    AssertWinner,
    Backdrop,
    LinkStatus,
    SendReport,
    Stats,
    Tree,
    backdrop_of,
    bare_backdrop,
)
from topologies import Topology
from topologies.names import printable

MOST_ROUTERS, MOST_LINKS = 300, 1500  # A larger network is not drawn.
MOST_ROWS = 50
_UNITS = dict.fromkeys(("delay", "delays", "jitter", "longest_gap"), "ms")
_UNITS |= {"bandwidth": "bit/s", "reserved": "bit/s", "uptime": "s", "expires": "s"}
_BY_MEMBER = ("delivered", "loss", "delays", "longest_gap")
# Between dollar signs, MathJax would read a formula.
_NO_FORMULAS = 'class="tex2jax_ignore mathjax_ignore"'

Row = dict[str, Any]


def svg(value: object) -> str | None:
    if isinstance(value, Topology) and _fits(value):
        return picture.network_picture(value).svg()
    if isinstance(value, Tree) and _fits((backdrop := _backdrop(value)).topology):
        return picture.tree_picture(value, backdrop).svg()
    return None


def html(value: object) -> str | None:
    match value:
        case Topology():
            return _unless_drawn(value, picture.network_heading(value))
        case Tree():
            backdrop = _backdrop(value)
            return _unless_drawn(backdrop.topology, picture.tree_heading(value, backdrop))
        case SendReport():
            totals = _fields(value)
            columns = {name: totals.pop(name) for name in _BY_MEMBER}
            rows = [
                {"member": member} | {name: each.get(member) for name, each in columns.items()}
                for member in value.delivered | value.loss
            ]
            return _table(rows) + _table([totals])
        case Stats():
            totals = _fields(value)
            parts = [
                _table([{name: kind, "total": n} for kind, n in totals.pop(name).items() if n])
                for name in ("messages", "counters", "drops")
            ]
            return _table([totals]) + "".join(parts)
        # The user may have emptied a list or dict that we returned, or put anything in it.
        case list():
            return _records(value, [{}] * len(value))
        case dict():
            return _records(list(value.values()), [{"destination": name} for name in value])
    return _table([_fields(value)])


def heading(text: str) -> str:
    return f"<p {_NO_FORMULAS}><b>{_text(text)}</b></p>"


def paragraph(text: str) -> str:
    return f"<p {_NO_FORMULAS}>{_text(text)}</p>"


def grid(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Return a table with these headings. Like any other, it shows only its first rows."""
    return _table([dict(zip(header, row, strict=True)) for row in rows])


def figure(png: bytes, caption: str) -> str:
    """Return a picture and its caption. The picture is held in the HTML itself."""
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    image = f'<img src="{source}" alt="{_text(caption)}" style="width:50em;max-width:100%"/>'
    return f"<div>{image}</div>{paragraph(caption)}"


def _fits(topology: Topology) -> bool:
    nodes = len(topology.nodes) + len(topology.lans)
    return nodes <= MOST_ROUTERS and len(topology.links) <= MOST_LINKS


def _unless_drawn(topology: Topology, title: str) -> str | None:
    limit = f"the most is {MOST_ROUTERS:,} routers and {MOST_LINKS:,} links"
    return None if _fits(topology) else f"<p>{_text(title)}. Too large to draw: {limit}.</p>"


def _backdrop(tree: Tree) -> Backdrop:
    """Return what to draw behind a tree: its network, or only the tree if that is too large."""
    whole = backdrop_of(tree)
    if _fits(whole.topology):
        return whole
    bare = bare_backdrop(tree, f"{whole.title}, the tree alone", whole.root)
    return bare._replace(
        branches=whole.branches, tunnels=whole.tunnels, is_forecast=whole.is_forecast
    )


def _records(records: Sequence[object], keys: list[Row]) -> str | None:
    shown = records[:MOST_ROWS]
    if not shown or not all(map(dataclasses.is_dataclass, shown)):
        return None
    rows = [key | _fields(record) for key, record in zip(keys, shown, strict=False)]
    note = "Two values are from a to b / from b to a." if isinstance(shown[0], LinkStatus) else ""
    return _table(rows, len(records), note)


def _fields(record: Any) -> Row:
    if not isinstance(record, LinkStatus):
        return {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}
    stated = record.forward.stated() | record.backward.stated()
    pairs = {key: (getattr(record.forward, key), getattr(record.backward, key)) for key in stated}
    for key in ("cut", "reserved", "packets", "bytes", "dropped"):
        if any(pair := getattr(record, key)):
            pairs[key] = pair
    return {"a": record.a, "b": record.b, "up": record.up, "priority": record.priority} | {
        key: there if there == back else f"{_plain(there) or '-'} / {_plain(back) or '-'}"
        for key, (there, back) in pairs.items()
    }


def _table(rows: list[Row], total: int = 0, note: str = "") -> str:
    """Numbers align right, and a column with nothing in it is left out."""
    if (total := total or len(rows)) > MOST_ROWS:
        rows, note = rows[:MOST_ROWS], f"The first {MOST_ROWS} of {total:,} rows. {note}"
    lines = [""] * (1 + len(rows))
    for name in dict.fromkeys(name for row in rows for name in row):
        cells = [row.get(name) for row in rows]
        if any(map(_plain, cells)):
            is_numeric = any(type(cell) in (int, float) for cell in cells)
            style = f'style="text-align:{"right" if is_numeric else "left"}"'
            title = f"{name} ({_UNITS[name]})" if name in _UNITS else name
            lines[0] += f"<th {style}>{_text(title)}</th>"
            for index, cell in enumerate(cells, 1):
                text = str(cell) if cell and name in ("pid", "port") else _plain(cell)
                lines[index] += f"<td {style}>{_text(text)}</td>"
    head, *body = (f"<tr>{line}</tr>" for line in lines)
    table = (
        f'<table {_NO_FORMULAS} style="margin-left:0">'
        f"<thead>{head}</thead><tbody>{''.join(body)}</tbody></table>"
    )
    return (table if rows else "") + (f"<p>{note.strip()}</p>" if note else "")


def _plain(value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return "yes" if value else "no"
        case int() | float():
            return number(value)
        case tuple():
            return " → ".join(map(_plain, value))
        case list():
            return listed([_plain(item) for item in value])
        case AssertWinner():
            return f"{value.winner} on {value.lan}"
        case Mapping():
            return listed([f"{key} {_plain(item)}" for key, item in value.items() if item])
    return str(value)


def _text(text: str) -> str:
    return escape(printable(text))
