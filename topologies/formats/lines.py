"""Helpers for the formats that have one record a line."""

from collections.abc import Iterator

from topologies import limits
from topologies.builder import Builder
from topologies.errors import TopologyError


def split_lines(text: str) -> list[str]:
    if text.count("\n") > limits.MAX_LINES:
        raise TopologyError(
            f"too many lines: the limit is {limits.MAX_LINES:,}, for {limits.MAX_LINKS:,} links"
        )
    return text.split("\n")


def check_length(line: str) -> None:
    if len(line) > limits.MAX_LINE:
        raise TopologyError(f"the line is too long: the limit is {limits.MAX_LINE:,} characters")


def records(text: str, builder: Builder) -> Iterator[str]:
    """Each line that is neither blank nor a comment, with the builder's line number set."""
    for number, line in enumerate(split_lines(text), 1):
        if (line := line.strip()) and not line.startswith("#"):
            builder.line = number
            check_length(line)
            yield line
    builder.line = None


def check_count(what: str, promised: int | None, found: int) -> None:
    if promised is not None and promised != found:
        raise TopologyError(f"the file announces {promised:,} {what} but lists {found:,}")
