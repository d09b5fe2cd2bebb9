"""Inet's output: a line of counts, `id x y` for each router, then `a b weight` for each link."""

import itertools

from topologies.builder import Builder
from topologies.formats.headings import is_serial
from topologies.formats.lines import (
    check_count,
    check_links,
    columns,
    counts,
    filled_lines,
    records,
)


def claims(text: str, name: str) -> bool:
    """Whether a table of routers follows the counts. An edge list may start with counts too."""
    first, *rows = filled_lines(text)
    routers, links = map(int, first.split())
    ids = [row.split()[0] for row in rows[:routers]]
    if not is_serial(ids) or len(rows) == links:
        return False
    whole = len(rows) == routers + links and 0 < links < routers * routers
    # A file that seems to be cut short is claimed too, so that `read` can report that.
    return whole or 2 < routers <= len(rows) or len(ids) > 9


def read(text: str, builder: Builder) -> None:
    lines = records(text, builder)
    routers, links = counts(*next(lines).split())
    check_links(text, others=routers + 1)
    found = 0
    for line in itertools.islice(lines, routers):
        node, x, y = columns(line, "id x y")
        builder.declare(node, None, {"x": x, "y": y})
        found += 1
    check_count("routers", routers, found)
    found = 0
    for line in lines:
        a, b, weight = columns(line, "a b weight")
        builder.require(a, b)
        builder.link(a, b, {"cost": weight}, directed=False)
        found += 1
    check_count("links", links, found)
