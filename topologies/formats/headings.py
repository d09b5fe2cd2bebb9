"""Recognising a table's header, and which columns or fields hold a link's two routers."""

import functools
import itertools
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from topologies.attributes import meaning, squeeze

_FILLER = re.compile("endpoint|node|router|switch|device|host|site|city|vertex|name|id$")
_CLEAR = (
    ("source", "src", "from", "origin", "start", "tail", "parent", "local"),
    ("target", "dst", "dest", "destination", "to", "end", "head", "sink", "child", "remote", "tgt"),
)
_DOUBTFUL = (("a", "u", "1", "aend", "enda"), ("b", "v", "2", "z", "bend", "zend", "endb"))
_NEIGHBOURS = (
    ("router", "node", "switch", "device", "host", "hostname", "site", "as", "asn"),
    ("neighbor", "neighbour", "peer", "nexthop", "connectedto", "connectsto", "adjacent", "uplink"),
)
_HEADING = re.compile(
    r"(?:local|remote|first|second|other|from|to|src|dst)?(?:"
    + "|".join(_NEIGHBOURS[0] + _NEIGHBOURS[1] + _CLEAR[0] + _CLEAR[1])
    + "|vertex|city|left|right|upstream|downstream|provider|customer"
    + "|von|nach|quelle|ziel|origen|destino|origine|depuis|vers)(?:name|id)?"
)
_NUMERIC = re.compile(r"[+\-−]?[.,]?\d")


class Ends(NamedTuple):
    a: int
    b: int
    clear: bool  # False for headings such as "a" and "node1", which could be routers' names.


def is_value(cell: str) -> bool:
    """Whether a cell looks like a link's setting, rather than a name or a heading."""
    return "=" in cell or _NUMERIC.match(cell) is not None


def is_serial(ids: list[str]) -> bool:
    """Whether these count up from 0 or 1."""
    start = int(ids[:1] == ["1"])
    return all(text == str(number) for number, text in enumerate(ids, start))


def is_heading(cell: str) -> bool:
    """Whether a word is one that people put above a column of routers."""
    return _HEADING.fullmatch(squeeze(cell)) is not None


def heads_unlike_names(cells: Sequence[str], names: Collection[str]) -> bool:
    """Whether these cells are headings and not routers' names.

    They must not be among `names`. They must also be known headings, or be more like words than any
    of the names, as "left" is beside "r1".
    """
    if any(cell in names or not cell or is_value(cell) for cell in cells):
        return False

    def kind(name: str) -> int:  # A number, a code such as r1, or a word.
        return 0 if is_value(name) else 1 if len(name) < 2 or re.search(r"\d", name) else 2

    return all(map(is_heading, cells)) or min(map(kind, cells)) > max(map(kind, names))


@functools.lru_cache(maxsize=256)
def find_ends(headings: tuple[str, ...]) -> Ends | None:
    words = [squeeze(heading) for heading in headings]
    stems = [_FILLER.sub("", word) for word in words]
    for found, vocabulary in (
        *itertools.product((words, stems), (_CLEAR, _DOUBTFUL)),
        (words, _NEIGHBOURS),
    ):
        a, b = (next((found.index(w) for w in side if w in found), None) for side in vocabulary)
        if a is not None and b is not None:
            return Ends(a, b, vocabulary is _CLEAR)
    return None


def header_ends(cells: Sequence[str], following: Sequence[Sequence[str]]) -> Ends | None:
    """The routers' columns, if this row is a header."""
    if any(map(is_value, cells)):
        return None
    filled = [column for column, cell in enumerate(cells) if cell]
    if ends := find_ends(tuple(cells)):
        sure = len(filled) > 2 and (ends.clear or any(map(meaning, cells)))
        return ends if sure or _heads_two_columns(cells, ends, following) else None
    others = [column for column in filled if meaning(cells[column]) is None]
    if len(others) == 2 < len(filled) and others[1] < filled[-1]:
        return Ends(others[0], others[1], clear=False)
    return None


def _heads_two_columns(cells: Sequence[str], ends: Ends, rows: Sequence[Sequence[str]]) -> bool:
    a, b = cells[ends.a], cells[ends.b]
    names = [name for row in rows if list(row) != list(cells) for name in row[:2]]
    if a in names or b in names:
        return False
    if ends.clear or (is_heading(a) and is_heading(b)):
        return True
    if len(a) == 1:
        return a.islower() and bool(names) and all(name.isdigit() for name in names)
    if a.endswith(":") or a.startswith(("(", "[")):  # A mapping or a pair: "A: B", "(a, b)".
        return False
    return bool(names) and not any(name[:4].lower() == a[:4].lower() for name in names)
