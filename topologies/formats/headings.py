"""Recognising a table's header, and which columns or fields hold a link's two routers."""

import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

from topologies.attributes import meaning, squeeze

_FILLER = re.compile("endpoint|node|router|switch|device|host|site|city|vertex|name|id$")
_CLEAR = (
    ("source", "src", "from", "origin", "start", "tail", "parent", "local"),
    ("target", "dst", "dest", "destination", "to", "end", "head", "sink", "child", "remote", "tgt"),
)
_DOUBTFUL = (("a", "u", "1", "aend", "enda"), ("b", "v", "2", "z", "bend", "zend", "endb"))
_NUMERIC = re.compile(r"[+\-−]?[.,]?\d")


class Ends(NamedTuple):
    a: int
    b: int
    clear: bool  # False for headings such as "a" and "node1", which could be routers' names.


def is_value(cell: str) -> bool:
    """Whether a cell looks like a link's setting, rather than a name or a heading."""
    return "=" in cell or _NUMERIC.match(cell) is not None


@functools.lru_cache(maxsize=256)
def find_ends(headings: tuple[str, ...]) -> Ends | None:
    words = [squeeze(heading) for heading in headings]
    for stems in (words, [_FILLER.sub("", word) for word in words]):
        for vocabulary in (_CLEAR, _DOUBTFUL):
            a, b = (
                next((stems.index(word) for word in side if word in stems), None)
                for side in vocabulary
            )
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
    if ends.clear:
        return True
    if len(a) == 1:
        return a.islower() and bool(names) and all(name.isdigit() for name in names)
    return bool(names) and not any(name[:4].lower() == a[:4].lower() for name in names)
