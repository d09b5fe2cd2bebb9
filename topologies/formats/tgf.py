"""The Trivial Graph Format: `id label` for each router, a line of `#`, then `a b label`."""

import re

from topologies import limits
from topologies.builder import Builder
from topologies.errors import TopologyError
from topologies.formats.headings import is_serial, is_value
from topologies.formats.lines import filled_lines, records
from topologies.names import shown

_DIVIDER = re.compile(r"^[ \t]*+#[ \t]*+$", re.MULTILINE)
_NUMBER = re.compile(r"[+-]?[\d.,]++(?:[eE][+-]?\d++)?")


def claims(text: str, name: str) -> bool:
    """Whether this is TGF. An edge list may also have a bare `#`, and `1 Oslo` could be a link."""
    above, below = _halves(text)
    rows = filled_lines(above)
    if not 0 < len(rows) <= limits.MAX_LINKS:
        return False
    labels = {node: "".join(label) for node, *label in (row.split(None, 1) for row in rows)}
    ends = {end for row in filled_lines(below) for end in row.split()[:2]}
    if len(labels) < len(rows):
        return False
    serial, known = is_serial(list(labels)), ends <= labels.keys()
    if serial and not any(map(is_value, labels.values())) and all(map(str.isdigit, ends)):
        return True
    if not (ends and known):
        return False
    words = [label.split() for label in labels.values()]
    if any(not w or not all(map(is_value, w[1:2])) for w in words):
        return True  # No edge list has such a row.
    if name.endswith(".tgf") or all(node == label for node, label in labels.items()):
        return True
    if not name.endswith(".edges") and (serial or not any(w[0] in labels for w in words)):
        raise TopologyError(
            "this could be TGF or an edge list; name it .tgf, or remove the line that has only #"
        )
    return False


def _halves(text: str) -> tuple[str, str]:
    """The text on each side of the first bare # that follows a record."""
    first = re.search(r"^[ \t]*+[^#\s]", text, re.MULTILINE)
    divider = _DIVIDER.search(text, first.start()) if first else None
    return (text[: divider.start()], text[divider.end() :]) if divider else ("", text)


def read(text: str, builder: Builder) -> None:
    above, below = _halves(text)
    if not above:
        raise TopologyError("a TGF file needs routers, then a line that has only #, then links")
    limits.check_size(len(filled_lines(above)), len(filled_lines(below)))
    divider = above.count("\n") + 1
    for line in records(text, builder):
        if builder.line and builder.line < divider:
            node, *label = line.split(None, 1)
            builder.declare(node, "".join(label))
            continue
        a, *rest = line.split(None, 2)
        if not rest:
            raise TopologyError(f"a link needs two routers, but this line has only {shown(a)}")
        builder.require(a, rest[0])
        caption = "".join(rest[1:])
        if is_cost := _NUMBER.fullmatch(caption):
            builder.note("a link's label that is a number was read as its cost")
        builder.link(a, rest[0], {"cost" if is_cost else "label": caption}, directed=None)
