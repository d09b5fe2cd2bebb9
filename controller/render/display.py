"""Readable output as plain lines: numbers, tables and trees, for a terminal or a web page."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from typing import Any, Literal, NamedTuple

lazy from rich.cells import cell_len

from controller.reports import LinkStatus, Tree, backdrop_of, branches_of
from topologies.model import DEFAULTS, Link
from topologies.names import printable
from topologies.units import format_bandwidth

Style = Literal["", "bold", "dim", "green", "red"]
Cell = str | float | None

TREE_LEGEND = "◆ source  ● member  ○ relay"
# What each letter in an entry of `mroute` means.
FLAGS = {
    "S": "sparse",
    "s": "source-specific",
    "D": "dense",
    "F": "registering",
    "C": "member here",
    "P": "pruned",
    "R": "exception to the shared tree",
    "T": "on the sender's own tree",
    "E": "for a real router at the edge",
    "r": "red tree",
    "b": "blue tree",
}
_LEVELS_A_SECTION = 20


class StyledLine(NamedTuple):
    """A line of output. Its style only adds emphasis, so the text must be clear without it."""

    text: str
    style: Style = ""


def as_lines(view: Iterable[StyledLine | str]) -> list[StyledLine]:
    """Every line passes through here, so that no name can carry an escape code to a terminal."""
    lines = (StyledLine(line) if isinstance(line, str) else line for line in view)
    return [StyledLine(printable(line.text), line.style) for line in lines]


def number(value: float) -> str:
    if 0 < abs(value) < 0.001:
        return f"{value:.3g}"
    return f"{value:,.3f}".rstrip("0").rstrip(".")


def listed(names: Sequence[str], most: int = 8) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def place_of_joining(node: str | None, attached_to: str | None) -> str:
    """Return " at ROUTER" for where a member attached, or nothing if it was on the tree already."""
    return "" if attached_to in (None, node) else f" at {attached_to}"


def width(text: str) -> int:
    """Return the width in terminal cells. An accent takes none, and a Chinese character two."""
    if text.isascii():
        return len(text)
    return cell_len(text)


def pad(text: str, cells: int, right: bool = False) -> str:
    space = " " * (cells - width(text))
    return space + text if right else text + space


def table(headers: Sequence[str], rows: Iterable[Sequence[Cell]]) -> Iterator[StyledLine]:
    """Numbers align right, and a column with nothing in it is left out."""
    body = list(rows)
    columns = []
    for header, cells in zip(headers, zip(*body, strict=True), strict=False):
        if all(cell is None for cell in cells):
            continue
        texts = [header, *map(_cell_text, cells)]
        widest = max(map(width, texts))
        numeric = not any(isinstance(cell, str) for cell in cells)
        texts.insert(1, "─" * widest)
        columns.append([pad(text, widest, right=numeric) for text in texts])
    styles: dict[int, Style] = {0: "bold", 1: "dim"}
    for index, row in enumerate(zip(*columns, strict=True)):
        yield StyledLine("  ".join(row).rstrip(), styles.get(index, ""))


def _cell_text(cell: Cell) -> str:
    if cell is None:
        return "-"
    return printable(cell) if isinstance(cell, str) else number(cell)


class _Edge(NamedTuple):
    parent: str
    child: str
    way: str  # In words, if it is not a plain link.
    is_tunnel: bool = False


def _edges(tree: Tree) -> list[_Edge]:
    """The branches, and each tunnel as one edge, in the order in which packets arrive by them."""
    backdrop, arrival = backdrop_of(tree), {link: index for index, link in enumerate(tree.links)}
    edges = [
        (arrival[a, b], _Edge(a, b, f"across {lan}" if (lan := tree.across.get((a, b))) else ""))
        for a, b in branches_of(tree, backdrop)
    ]
    for start, *between, end in backdrop.tunnels:
        way = f"in a tunnel through {listed(between)}" if between else "in a tunnel"
        edges.append((arrival[[start, *between][-1], end], _Edge(start, end, way, is_tunnel=True)))
    return [edge for _, edge in sorted(edges)]


def draw_tree(tree: Tree, delays: bool = True) -> Iterator[StyledLine]:
    """Draw a tree with one router on each line.

    A deep branch is continued at the left margin, so that lines stay short.
    """
    backdrop = backdrop_of(tree)
    roots = [tree.source, *backdrop.other_roots]
    children: dict[str, list[_Edge]] = defaultdict(list)
    first_to: dict[str, _Edge | None] = dict.fromkeys(roots)  # What first delivers to each router.
    for edge in _edges(tree):
        children[edge.parent].append(edge)
        first_to.setdefault(edge.child, edge)
    members = set(tree.members)
    seen = set(roots)
    sections = deque((root, "") for root in roots)
    while sections:
        root, remark = sections.popleft()
        stack = [(root, "", "", False, "")]
        while stack:
            name, branch, indent, is_later, way = stack.pop()
            below = children.get(name, [])
            note = "" if branch else remark
            if is_later or (branch and name in seen):
                note, below = "(again)", []
            elif below and len(indent) >= 2 * _LEVELS_A_SECTION:
                note, below = "(continued below)", []
                sections.append((name, "(continued)"))
            elif delays and not note and name in tree.delays and name not in roots:
                note = f"{number(tree.delays[name])} ms"
            if not is_later:
                seen.add(name)
            note = f"{note}  {way}".strip()
            mark = "◆" if name in roots else "●" if name in members else "○"
            yield StyledLine(
                f"{branch}{mark} {name}  {note}".rstrip(), "green" if mark == "●" else ""
            )
            for index, edge in enumerate(reversed(below)):
                fork, trunk = ("├", "│ ") if index else ("└", "  ")
                fork += "╌" if edge.is_tunnel else "─"
                is_later = first_to[edge.child] is not edge
                stack.append((edge.child, indent + fork, indent + trunk, is_later, edge.way))
        if not sections and (adrift := next((n for n in children if n not in seen), None)):
            sections.append((adrift, "(cut off from the source)"))


def link_fields(link: Link | LinkStatus) -> dict[str, Any]:
    """A link in JSON: the values from a to b, and `backward` where the way back differs."""
    fields = {"a": link.a, "b": link.b, **asdict(link.forward)}
    if link.backward != link.forward:
        fields["backward"] = asdict(link.backward)
    if link.priority not in (None, 1):
        fields["priority"] = link.priority
    return fields


def link_table(links: Iterable[Link | LinkStatus]) -> Iterator[StyledLine]:
    headers = ["A", "", "B", "State", "Cost", "Delay ms", "Bandwidth", "Reserved", "Loss"]
    headers += ["Burst", "Jitter ms", "Duplicate", "Queue", "MTU", "Priority"]
    headers += ["Packets", "Bytes", "Dropped"]
    return table(headers, (row for link in links for row in _link_rows(link)))


def _link_rows(link: Link | LinkStatus) -> Iterator[list[Cell]]:
    states: list[str | None] = [None, None]
    reserved, counts = (0.0, 0.0), [(0, 0, 0)] * 2
    if isinstance(link, LinkStatus):
        states, reserved = ["down" if cut else "up" for cut in link.cut], link.reserved
        counts = list(zip(link.packets, link.bytes, link.dropped, strict=True))
    channels = link.forward, link.backward
    directions = list(zip("→←", states, channels, reserved, counts, strict=True))
    if directions[0][1:] == directions[1][1:]:
        directions = [("↔", *directions[0][1:])]
    for arrow, state, channel, held, counted in directions:
        yield [
            *(link.a, arrow, link.b, state, channel.cost, channel.delay),
            format_bandwidth(channel.bandwidth) if channel.bandwidth else None,
            format_bandwidth(held) if held else None,
            f"{number(100 * channel.loss)}%" if channel.loss else None,
            channel.burst,
            channel.jitter or None,
            f"{number(100 * channel.duplicate)}%" if channel.duplicate else None,
            channel.queue if channel.queue != DEFAULTS["queue"] else None,
            channel.mtu,
            None if link.priority == 1 else link.priority,
            *(count or None for count in counted),
        ]
