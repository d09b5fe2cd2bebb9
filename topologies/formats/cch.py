"""Rocketfuel's router maps. A router is known by its number, since the DNS names repeat.

    7 @Oslo,+Norway + bb (2) &1 -> <8> <9> {-3} =a.example.net r0
    -3 =outside.example.net r1

The counts in a row describe the whole map, even in a file that holds only a part of it. So they are
not checked.
"""

import re

from topologies import limits
from topologies.builder import Builder
from topologies.errors import TopologyError
from topologies.formats.lines import records
from topologies.names import counted, examples, shown

_ROUTER = re.compile(r"(\d++)\s++@[^>]*+(?<=-)>((?:\s*+(?:<\d++>|\{-\d++\}))*)\s*+=\S*+\s++r\d++")
_OUTSIDER = re.compile(r"-\d++\s++[=@].*")


def read(text: str, builder: Builder) -> None:
    limits.check_size(text.count(" @"), text.count(" <"))
    neighbours: dict[str, list[str]] = {}
    outside = 0
    for line in records(text, builder):
        if match := _ROUTER.fullmatch(line.partition("#")[0].rstrip()):
            builder.declare(match[1])
            neighbours[match[1]] = re.findall(r"<(\d+)>", match[2])
            outside += match[2].count("{")
        elif not _OUTSIDER.fullmatch(line):
            raise TopologyError(
                f"expected Rocketfuel's 'id @place (count) -> <id> ... =name r0', not {shown(line)}"
            )
    unlisted = []
    for a, others in neighbours.items():
        for b in others:
            if b not in builder:
                unlisted.append(b)
            builder.link(a, b, {}, directed=True)
    if outside:
        builder.note(f"{counted(outside, 'link')} to other networks dropped")
    if unlisted:
        builder.note(
            f"the file may be cut short: it has no row for {counted(len(unlisted), 'router')} "
            f"that others link to: {examples(unlisted)}"
        )
