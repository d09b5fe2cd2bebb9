"""Tables of links: edge lists, and CSV or TSV with or without a header."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from topologies import limits
from topologies.attributes import REVERSE, meaning, meaning_with, squeeze
from topologies.builder import Builder
from topologies.errors import TopologyError
from topologies.formats import comments, edgelist, plain_path
from topologies.formats.decimals import Decimals
from topologies.formats.headings import Ends, find_ends, header_ends, is_value
from topologies.formats.lines import split_lines
from topologies.formats.lookalikes import only_links
from topologies.formats.rows import SAMPLE, SPACES, Row, find_separator, read_rows
from topologies.names import counted, shown, unknown
from topologies.units import CHANNEL_PARSERS

Entry = tuple[int, str, str, dict[str, str], bool | None]  # Line, a, b, attributes, directed.
_EXCEL_HINT = re.compile(r'"?sep=([,;|\t])"?[\s,;]*', re.IGNORECASE)
_OPTIONS = [*CHANNEL_PARSERS, *(REVERSE + name for name in CHANNEL_PARSERS)]
_NETWORKX_STAMP = re.compile(r"\s*+#.*\n\s*+# GMT \w{3} \w{3} ")
_DIRECTIONS = {"directed": True, "undirected": False}
_NO_VALUE = {"", "na", "n/a", "#n/a", "null", "-"}


def read(text: str, builder: Builder) -> None:
    lines = split_lines(text)
    if len(lines) > limits.MAX_LINKS:
        limits.check_size(links=sum(line[:1] not in "#" for line in lines) - SAMPLE)
    if declared := edgelist.read_declarations(lines, builder):
        separator = SPACES
    elif hint := _EXCEL_HINT.fullmatch(lines[0]):
        separator, lines[0] = hint[1], ""
    else:
        separator = find_separator(lines, plain_path(builder.path).suffix.lower())
    if separator != SPACES:
        _check_comments(lines, separator, builder)
    rest = read_rows(lines, separator, builder)
    top = list(itertools.islice(rest, SAMPLE))
    if header := _find_header(top, separator, builder):
        found = _under_header(
            itertools.chain(top[header[0] :], rest), header[1], separator, builder
        )
    else:
        rows = _collected(itertools.chain(top, rest))
        if _NETWORKX_STAMP.match(text):
            _refuse_adjacency_list(rows, builder)
        remark = comments.header(lines, rows, separator, builder)
        if not declared and (remark is None or remark[1].a == 0):
            rows = only_links(rows, builder)
        if remark:
            found = _under_header(iter([remark[0], *rows]), remark[1], separator, builder)
        else:
            builder.defaults_are_stated = True
            if separator != SPACES:
                builder.note("no header, so the columns were read as: router, router, cost, delay")
            found = _by_position(rows, builder)

    # Collect every row first, because all the numbers together decide the decimal mark.
    entries = []
    for entry in found:
        if not all(ends := entry[1:3]):
            raise TopologyError(f"a link needs two routers, but this row names {int(any(ends))}")
        for name in ends:
            builder.router(name)
        entries.append(entry)
    values = (v for entry in entries for key, v in entry[3].items() if _is_quantity(key, v))
    decimals = Decimals(values, comma_expected=separator == ";")
    for builder.line, a, b, attributes, directed in entries:
        plain = {k: decimals.plain(v) if _is_quantity(k, v) else v for k, v in attributes.items()}
        builder.link(a, b, plain, directed)
    if decimals.guessed:
        builder.note("cells are separated by semicolons, so a comma was read as a decimal mark")


def _is_quantity(heading: str, cell: str) -> bool:
    return meaning_with(heading, cell.replace(",", ".")) is not None


def _check_comments(lines: list[str], separator: str, builder: Builder) -> None:
    """In a CSV file, `#` may also start the header (as numpy writes it) or a router's name."""
    skipped = []
    for index, line in enumerate(lines):
        if line.startswith("#") and separator in line:
            cells = tuple(cell.strip() for cell in line[1:].split(separator))
            if index == 0 and find_ends(cells) and not any(map(is_value, cells)):
                lines[0] = line[1:]
            elif line[1] != " ":
                skipped.append(index + 1)
    if skipped:
        builder.note(
            f"{counted(len(skipped), 'row')} starting with # skipped, from line {skipped[0]}; "
            "put a name that starts with # in double quotes"
        )


def _find_header(rows: list[Row], separator: str, builder: Builder) -> tuple[int, Ends] | None:
    top = [row.cells for row in rows]
    found = None
    for index, cells in enumerate(top):
        if ends := header_ends(cells, top[index + 1 :]):
            two_names = sum(map(bool, cells)) == 2
            # A real header often has one of these three traits. A row with two could be a link.
            doubtful = (two_names, separator == SPACES, not ends.clear).count(True) > 1
            if doubtful and any(len(row) > 1 and row[1] and _is_link(row) for row in top[:index]):
                break  # There are links above this row, so it is a link too.
            found = index, ends
            if not ends.clear or (two_names and separator == SPACES):
                columns = f"{shown(cells[ends.a])} and {shown(cells[ends.b])}"
                builder.note(
                    f"line {rows[index].line} was read as a header; routers are in {columns}"
                )
            below = top[index + 1 : index + 2]
            if not (below and below[0] != cells and header_ends(below[0], top[index + 2 :])):
                # If the next row is a header too, this one was only a title, and the search goes
                # on.
                break
        elif len(cells) > 2 and all(cells[:2]) and _is_link(cells) and separator != SPACES:
            break
    if found and found[0]:
        for builder.line, cells, _ in rows[: found[0]]:
            if len(cells) == len(top[found[0]]) > 2 and _is_link(cells):
                raise TopologyError(f"a link stands above the header (line {rows[found[0]].line})")
        builder.note(f"{counted(found[0], 'line')} above the header skipped")
    return found


def _is_link(cells: list[str]) -> bool:
    return all(re.fullmatch(r"[\d.,]+\s*[a-zA-Z%]*|\w+=.*", cell) for cell in cells[2:])


def _under_header(
    rows: Iterator[Row], ends: Ends, separator: str, builder: Builder
) -> Iterator[Entry]:
    builder.line, written, _ = next(rows)
    header = written
    while not header[-1]:
        header = header[:-1]
    columns = [(i, name) for i, name in enumerate(header) if name and i not in (ends.a, ends.b)]
    used = [squeeze(h) for i, h in enumerate(header) if meaning(h) or i in (ends.a, ends.b)]
    for heading, count in Counter(map(squeeze, header)).items():
        if count > 1 and heading in used:
            raise TopologyError(f"two columns are headed {shown(heading)}")
    for builder.line, cells, extras in rows:
        if cells == written:
            continue  # Files joined end to end repeat their header.
        if separator == "\t" and any(cells[len(header) :]) and not all(cells[:2]):
            cells = [cell for cell in cells if cell]  # Tabs that only line the columns up.
        options = {}
        if separator == SPACES:
            options = _options([cell for cell in cells[2:] if "=" in cell], cells[:2], builder)
            cells = cells[:2] + [cell for cell in cells[2:] if "=" not in cell]
        if any(cells[len(header) :]):
            raise TopologyError(
                f"{len(cells)} cells under {len(header)} headings; "
                f"put a name or number that holds {shown(separator)} in double quotes"
            )
        cells = cells + [""] * (len(header) - len(cells))
        attributes = {name: cells[i] for i, name in columns if cells[i].lower() not in _NO_VALUE}
        directed = None
        for name in ("Type", "type"):  # As Gephi writes it.
            if attributes.get(name, "").lower() in _DIRECTIONS:
                directed = _DIRECTIONS[attributes.pop(name).lower()]
        attributes |= options | (extras or {})
        yield builder.line, cells[ends.a], cells[ends.b], attributes, directed


def _collected(rows: Iterable[Row]) -> list[Row]:
    """All the rows, stopping early at the limit on routers."""
    names: set[str] = set()
    collected = []
    for row in rows:
        names.update(row.cells[:2])
        # Allow two extra names, since the first row may be a header or counts.
        limits.check_size(routers=len(names) - 2)
        collected.append(row)
    return collected


def _refuse_adjacency_list(rows: list[Row], builder: Builder) -> None:
    """Refuse networkx's adjacency list, given a file that starts with networkx's time stamp.

    Early versions of networkx stamped edge lists too, so the rows must be checked as well.
    """
    heads = {row.cells[0] for row in rows}
    if len(heads) == len(rows) or any(len(row.cells) < 2 for row in rows):
        builder.line = None
        raise TopologyError("this is networkx's adjacency list; save it with write_edgelist")


def _by_position(rows: Iterable[Row], builder: Builder) -> Iterator[Entry]:
    for index, (builder.line, cells, extras) in enumerate(rows):
        if len(cells) < 2:
            raise TopologyError(
                f"a link needs two routers, but this line has only {shown(cells[0])}"
            )
        bare = list(itertools.takewhile(lambda cell: "=" not in cell, cells[2:]))
        if index == 0 and any(map(meaning, bare)):
            raise TopologyError("the header needs columns for two routers, such as source, target")
        if bare and bare[0] and not is_value(bare[0]):
            raise TopologyError(
                f"cost must be a number, not {shown(bare[0])}; "
                "put a name with spaces in quotes, and # before a title"
            )
        if bare and extras is not None:
            raise TopologyError(
                "a name seems to hold a space, which networkx does not quote; use write_graphml"
            )
        if any(bare[2:]):
            extra = next(filter(None, bare[2:]))
            raise TopologyError(f"after cost and delay comes option=value, not {shown(extra)}")
        attributes = {key: v for key, v in zip(("cost", "delay"), bare, strict=False) if v}
        for key, value in _options(cells[2 + len(bare) :], cells[:2], builder).items():
            if (found := meaning(key)) and not found.reverse and found.field in attributes:
                raise TopologyError(f"{found.field} is given twice")
            attributes[key] = value
        yield builder.line, cells[0], cells[1], attributes | (extras or {}), None


def _options(cells: list[str], ends: list[str], builder: Builder) -> dict[str, str]:
    options: dict[str, str] = {}
    for cell in filter(None, cells):
        key, _, value = map(str.strip, cell.partition("="))
        if not value:
            raise TopologyError(f"expected option=value, not {shown(cell)}")
        if key == "priority":
            if not any(map(builder.is_lan, ends)):
                raise TopologyError(
                    "only a cable to a LAN has a priority; declare the LAN as: #@ lan NAME"
                )
        elif meaning(key) is None:
            raise TopologyError(unknown("link option", key, _OPTIONS))
        if key in options:
            raise TopologyError(f"{key} is given twice")
        options[key] = value
    return options
