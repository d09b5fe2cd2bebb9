"""Cutting a table's text into cells, and finding out what separates them."""

import contextlib
import functools
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from topologies import limits
from topologies.builder import Builder
from topologies.errors import TopologyError
from topologies.formats.headings import header_ends, is_value
from topologies.formats.lines import check_length
from topologies.words import split_words

SPACES = " "
SAMPLE = 50
_COMMENT = re.compile(r"\s*(?:#|//|%(?:\s|%|$))")
_ARROW = re.compile(r"""\s*(?:"[^"]*"|'[^']*'|\S+)\s+(?:--?|<?--?>)\s""")
_UNIT = re.compile(r"[nuµμm]?s|m?sec|%|km|[kmgt]?(?:bits?|b)(?:/s|ps)?", re.IGNORECASE)
_DICTIONARY = re.compile(r"\s\{(?:'[^']*': .*)?\}\s*$")
_ENTRY = re.compile(r"""'([^']*)': (?:np\.\w+\()?('[^']*'|"[^"]*"|[(\[][^)\]]*.|[^,)}]*)""")


class Row(NamedTuple):
    line: int
    cells: list[str]
    extras: dict[str, str] | None = None  # The dictionary that networkx writes after a link.


def read_rows(lines: list[str], separator: str, builder: Builder) -> Iterator[Row]:
    """Every row that holds something."""
    numbered = enumerate(lines, 1)
    for builder.line, line in numbered:
        if not line or _COMMENT.match(line):
            continue
        check_length(line)
        if separator == SPACES:
            row = _split_at_spaces(builder.line, line)
        else:
            row = Row(builder.line, split_cells(line, separator, (more for _, more in numbered)))
        if any(row.cells[limits.MAX_COLUMNS :]):
            raise TopologyError(f"too many columns: the limit is {limits.MAX_COLUMNS}")
        del row.cells[limits.MAX_COLUMNS :]  # Excel can pad a row with thousands of empty cells.
        if any(row.cells):
            yield row


def _split_at_spaces(number: int, line: str) -> Row:
    extras = None
    if line.rstrip().endswith("}") and (match := _DICTIONARY.search(line)):
        entries = _ENTRY.findall(match[0])
        extras = {key: value.strip("'\"") for key, value in entries if value != "None"}
        line = line[: match.start()]
    words = split_words(line)
    if len(words) > 2 and words[1][:1] in "-<" and _ARROW.match(line):
        del words[1]
    cells = words[:2]
    for word in words[2:]:
        # "10 ms", "cost = 2" and "delay (ms)" are one cell each.
        if len(cells) > 2 and (
            word.startswith(("=", "(", "["))
            or (cells[-1].endswith("=") and "=" not in word)
            or (cells[-1][-1:].isdigit() and word[:1] > "9" and _UNIT.fullmatch(word))
            or word == "%"
        ):
            cells[-1] += word
        else:
            cells.append(word)
    return Row(number, cells, extras)


@functools.cache
def _cell_pattern(separator: str) -> re.Pattern[str]:
    gap = r"[ \xa0]*+" if separator == "\t" else r"[ \t\xa0]*+"
    mark = re.escape(separator)
    return re.compile(
        rf'{gap}(?:"(?P<quoted>(?:[^"]++|"")*)"(?!"){gap}|(?P<bare>(?!")[^{mark}]*+))(?P<end>{mark}|\Z)'
    )


def split_cells(line: str, separator: str, more: Iterator[str]) -> list[str]:
    """A CSV record's cells, trimmed. A quoted cell may go on in the lines of `more`."""
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    pattern, cells, position = _cell_pattern(separator), [], 0
    while True:
        if match := pattern.match(line, position):
            cell = match["bare"] if match["quoted"] is None else match["quoted"].replace('""', '"')
            cells.append(cell.strip())
            if not match["end"]:
                return cells
            position = match.end()
        elif line.count('"', position) % 2 == 0:
            raise TopologyError("text follows a closing quote; double a quote that is in a name")
        else:
            rest = []
            for following in itertools.islice(more, SAMPLE):
                rest.append(following)
                if following.count('"') % 2:
                    break
            else:
                raise TopologyError("no closing quote")
            line = "\n".join([line, *rest])
            check_length(line)


def sample_rows(lines: list[str], separator: str) -> list[list[str]]:
    """The first rows, as far as they can be cut at this separator."""
    rows = []
    filled = (line for line in lines if line.strip(" \t,;") and not _COMMENT.match(line))
    for line in itertools.islice(filled, SAMPLE):
        with contextlib.suppress(TopologyError):
            rows += [row.cells for row in read_rows([line], separator, Builder(""))]
    return rows


def find_separator(lines: list[str], suffix: str) -> str:
    """Choose the separator that reveals a header, or else makes the most rows look like links."""
    candidates = [";", ",", SPACES, "\t", "|"]
    if suffix in (".csv", ".tsv"):
        candidates = ["\t", ";", ",", "|"]
    samples = {separator: sample_rows(lines, separator) for separator in candidates}
    for separator in sorted(candidates, key=SPACES.__eq__):
        rows = samples[separator]
        for index, cells in enumerate(rows):
            below = rows[index + 1 :]
            if header_ends(cells, below) and 2 * sum(len(row) > 1 for row in below) >= len(below):
                return separator

    def score(separator: str) -> tuple[int, int, int]:
        rows = [[cell for cell in row if cell] for row in samples[separator]]
        links = [row for row in rows if len(row) > 1 and all(map(is_value, row[2:]))]
        return len(links), sum(map(len, links)), sum(len(row) > 1 for row in rows)

    best = max(candidates, key=score)
    return best if any(score(best)) else SPACES
