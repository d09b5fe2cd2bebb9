"""Detects files whose rows each look like a link, but which are not edge lists.

Examples are an adjacency matrix, lists of neighbours, and a table of routers followed by links.
These checks run only if the file has no header. So if a real edge list is refused by mistake,
adding a header gets it accepted.
"""

import re
from collections.abc import Sequence

from topologies.attributes import meaning
from topologies.builder import Builder
from topologies.errors import TopologyError
from topologies.formats.headings import heads_unlike_names, is_serial, is_value
from topologies.formats.rows import Row
from topologies.names import shown

_WAY_OUT = "if every row is a link, put the header 'source target cost delay' above them"
_NO_LINK = re.compile(r"-.*|0*+\.?0*+(?:e[+-]0+)?|inf(?:inity)?|nan|x|∞", re.IGNORECASE)
_SYNTAX = re.compile(r"[(\[{][^)\]}]*|[^(\[{]*[)\]}]|.*[;,]|.*[^:]:|[:=]|[<=-]+[=>-]|.*\{'.*")
_COUNTED = re.compile(r"(?:num_?)?(?:nodes|vertices|routers|edges|links|arcs)", re.IGNORECASE)
_KEYWORDS = {*"aelnptv", "edge", "link", "arc", "node", "vertex", "router"}


def only_links(rows: list[Row], builder: Builder) -> list[Row]:
    """Return the rows, less a first row of counts or headings.

    Refuse a file that is no edge list.
    """
    if not rows:
        return rows
    builder.line = rows[0].line
    table = [row.cells for row in rows]
    for cells in table:
        while not cells[-1] and len(cells) > 2:  # Spreadsheets pad their rows.
            cells.pop()
    refuse_matrix(table)
    first, below = table[0], table[1:]
    routers = {name for cells in below for name in cells[:2]}
    exact = first == [str(len(routers)), str(len(below))]
    if exact and len(below) > 1 and all(len(cells) > 2 for cells in below):
        builder.note(f"line {builder.line} was read as the counts of routers and links")
        return rows[1:]
    if rows[0].extras is None and _are_counts(first, below, routers):
        raise TopologyError(
            f"{shown(' '.join(first))} looks like counts of routers and links; "
            f"check that no row is missing and put # before it, or, {_WAY_OUT}"
        )
    # A row with one cell is refused later by the reader, unless it is part of an adjacency list.
    lone = any(len(cells) < 2 for cells in table)
    for sign in [_neighbour_lists] if lone else [_syntax, _keywords, _two_tables, _neighbour_lists]:
        if found := sign(table):
            builder.line = rows[found[0]].line
            raise TopologyError(f"{found[1]}; list one link a line, or, {_WAY_OUT}")
    if len(below) > 1 and len(first) == 2 and heads_unlike_names(first, routers):
        builder.note(f"line {builder.line} was read as a header: {shown(' '.join(first))}")
        return rows[1:]
    if len({len(cells) for cells in table}) > 1 and _could_list_neighbours(table):
        builder.note("a row's third word was read as a cost, though it could be a neighbour")
    return rows


def refuse_matrix(table: Sequence[Sequence[str]]) -> None:
    # A matrix may have a row of headings above it, and a column of them beside it.
    for size in len(table), len(table) - 1:
        body = table[len(table) - size :]
        if size > 2 and {len(cells) - size for cells in body} in ({0}, {1}):
            square = [list(cells[-size:]) for cells in body]
            if _is_matrix(square, bare=size == len(table) == len(table[0])):
                raise TopologyError("this looks like an adjacency matrix; list one link a line")


def _is_matrix(square: list[list[str]], bare: bool) -> bool:
    values = {cell for cells in square for cell in cells}
    if not all(is_value(cell) or _NO_LINK.fullmatch(cell) for cell in values):
        return False
    diagonal = {cells[index] for index, cells in enumerate(square)}
    if len(square) > 4 or all(map(_NO_LINK.fullmatch, diagonal)):
        return not any("=" in cell for cell in values)
    if not bare:
        return False
    # Three or four numbered routers can make a square by chance.
    symmetric = square == [list(column) for column in zip(*square, strict=True)]
    if len(diagonal) == 1:
        # A large number such as 999 on the diagonal is a common way to write "no link".
        stands_out = all(len(cell) <= len(square[0][0]) > 2 for cell in values)
        return symmetric or stands_out or values <= {"0", "1"}
    return values <= {"0", "1"} or (symmetric and any(_NO_LINK.fullmatch(r[-1]) for r in square))


def _are_counts(first: list[str], below: list[list[str]], routers: set[str]) -> bool:
    if (
        len(below) < 2
        or len(first) not in (2, 3)
        or not all(re.fullmatch(r"\d{1,9}", cell) for cell in first)
    ):
        return False
    n, m = int(first[0]), int(first[1])
    if n == m and first[2:] == [str(len(below))]:  # A sparse matrix: rows, columns, entries.
        return True
    ids = [int(name) for name in routers if re.fullmatch(r"\d{1,12}", name)]
    fit = n > 2 and len(routers) <= n + 1 and max(ids, default=0) <= n
    widths = {len(cells) for cells in below}
    if len(first) == 2 and widths in ({3}, {4}):
        return fit or (n > 2 and len(below) in (m, n + m))
    if fit and len(below) == n and sum(map(len, below)) == 2 * m:  # METIS: lists of neighbours.
        return len(first) == 2 or len(first) != len(below[0])
    if not fit or n > 2 * len(routers):
        return False
    alike = len(first) == 3 and 3 in widths
    return (m == len(below) and len(routers) <= n and not alike) or n + 1 < m <= n * (n - 1)


def _syntax(table: list[list[str]]) -> tuple[int, str] | None:
    odd = {
        name
        for name in {name for cells in table for name in cells[:2]}
        if _SYNTAX.fullmatch(name) or ("=" in name and meaning(name.partition("=")[0]))
    }
    for index, cells in enumerate(table if odd else ()):
        for name in filter(odd.__contains__, cells[:2]):
            return index, f"{shown(name)} looks like another format's syntax, not a router's name"
    return None


def _keywords(table: list[list[str]]) -> tuple[int, str] | None:
    heads, seconds = [cells[0] for cells in table], {cells[1] for cells in table}
    words = {head for head in set(heads) - seconds if head.isalpha()}
    for word in sorted(filter(_COUNTED.fullmatch, words))[:9]:
        if heads.count(word) == 1 and table[index := heads.index(word)][1].isdigit():
            return index, f"{shown(word)} looks like the heading of a section"
    if len(table) > 1 and len(words) < 5 and words == set(heads):
        known = {word.lower() for word in words} <= _KEYWORDS
        for word in sorted(words):
            rows = [cells for cells in table if cells[0] == word]
            numbered = all(len(cells) > 2 and (cells[1] + cells[2]).isdigit() for cells in rows)
            parallel = 4 * len({cells[1] for cells in rows}) <= 3 * len(rows)
            if numbered and (known or parallel):
                return heads.index(word), f"{shown(word)} looks like a keyword, not a router"
    return None


def _two_tables(table: list[list[str]]) -> tuple[int, str] | None:
    """Detect a table of routers, each with a label or position, followed by links among them."""
    ids: dict[str, None] = {}
    for cells in table:
        if cells[0] in ids:
            break
        ids[cells[0]] = None
    nodes, links = table[: len(ids)], table[len(ids) :]
    if len(ids) < 3 or not links or not all(cells[0] in ids and cells[1] in ids for cells in links):
        return None
    if 2 * sum(cells[1] in ids for cells in nodes) > len(nodes):
        return None
    placed = all(len(cells) > 2 and is_value(cells[1]) for cells in nodes)
    labelled = is_serial(list(ids)) and not any(is_value(cells[1]) for cells in nodes)
    widths = {len(cells) for cells in nodes} & {len(cells) for cells in links}
    unlike = not widths or not any(map(is_value, ids)) or any("." in c[1] for c in nodes)
    if (placed and unlike) or (labelled and len({cells[1] for cells in nodes}) == len(nodes)):
        return len(nodes), "the rows above this one look like a table of routers, not links"
    return None


def _could_list_neighbours(table: list[list[str]]) -> bool:
    heads = {cells[0] for cells in table}
    return len(heads) == len(table) and all(
        heads.issuperset(cells) and len(set(cells)) == len(cells) for cells in table
    )


def _neighbour_lists(table: list[list[str]]) -> tuple[int, str] | None:
    widths = {len(cells) for cells in table}
    if max(widths) < 3 or (widths == {3} and len(table) == 3) or not _could_list_neighbours(table):
        return None
    pairs = {(cells[0], other) for cells in table for other in cells[1:]}
    if not widths <= {2, 3, 4} or all((b, a) in pairs for a, b in pairs):
        return 0, "this looks like an adjacency list, with all of a router's neighbours in one row"
    return None
