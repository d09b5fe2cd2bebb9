"""Helpers for the formats that have one record a line."""

from collections.abc import Iterator

from topologies import limits
from topologies.builder import Builder
from topologies.errors import TopologyError
from topologies.model import Position
from topologies.names import shown
from topologies.units import parse_count


def split_lines(text: str) -> list[str]:
    if text.count("\n") > limits.MAX_LINES:
        raise TopologyError(
            f"too many lines: the limit is {limits.MAX_LINES:,}, for {limits.MAX_LINKS:,} links"
        )
    return text.split("\n")


def check_length(line: str) -> None:
    if len(line) > limits.MAX_LINE:
        raise TopologyError(f"the line is too long: the limit is {limits.MAX_LINE:,} characters")


def filled_lines(text: str) -> list[str]:
    """Return the lines that `records` would yield, for inspecting a file before it is read."""
    return [line for line in map(str.strip, split_lines(text)) if line and line[0] != "#"]


def records(text: str, builder: Builder) -> Iterator[str]:
    """Each line that is neither blank nor a comment, with the builder's line number set."""
    for number, line in enumerate(split_lines(text), 1):
        if (line := line.strip()) and not line.startswith("#"):
            builder.line = number
            check_length(line)
            yield line
    builder.line = None


def check_links(text: str, others: int) -> None:
    """Refuse too many links before reading any. All records but `others` are links."""
    if text.count("\n") > limits.MAX_LINKS:
        limits.check_size(links=len(filled_lines(text)) - others)


def columns(line: str, layout: str) -> list[str]:
    """A record's words, which must be as many as those of `layout`."""
    if len(words := line.split()) != layout.count(" ") + 1:
        raise TopologyError(f"expected '{layout}', not {shown(line)}")
    return words


def counts(routers: str, links: str) -> tuple[int, int]:
    """The size that a file announces, if it is within the limits."""
    size = parse_count(routers, "the number of routers"), parse_count(links, "the number of links")
    limits.check_size(*size)
    return size


def place(points: dict[str, Position], degrees: bool, builder: Builder) -> None:
    axes = ("longitude", "latitude") if degrees else ("x", "y")
    for name, point in points.items():
        builder.describe(name, None, dict(zip(axes, point, strict=True)))


def check_count(what: str, promised: int | None, found: int) -> None:
    if promised is not None and promised != found:
        raise TopologyError(f"the file announces {promised:,} {what} but lists {found:,}")
