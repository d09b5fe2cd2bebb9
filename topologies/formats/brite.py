"""BRITE's output: a list of nodes on a plane, then edges with delay (ms) and bandwidth (Mbit/s)."""

import re

from topologies import limits
from topologies.builder import Builder
from topologies.errors import TopologyError
from topologies.formats.lines import check_count, records

_SECTION = re.compile(r"(nodes|edges)\s*+:\s*+(?:\(\s*+(\d{1,12})\s*+\))?", re.IGNORECASE)


def read(text: str, builder: Builder) -> None:
    promised: dict[str, int | None] = {}
    found = {"nodes": 0, "edges": 0}
    section = None
    for line in records(text, builder):
        if match := _SECTION.match(line):
            section = match[1].lower()
            promised[section] = int(match[2]) if match[2] else None
            limits.check_size(promised.get("nodes") or 0, promised.get("edges") or 0)
        elif section:
            found[section] += 1
            (_read_node if section == "nodes" else _read_edge)(line.split(), builder)
    for section, count in found.items():
        if section not in promised:
            raise TopologyError(f"no '{section.title()}:' section, which a BRITE file must have")
        check_count(section, promised[section], count)


def _read_node(words: list[str], builder: Builder) -> None:
    if len(words) < 3:
        raise TopologyError("a node needs an id, x and y")
    builder.declare(words[0], None, {"x": words[1], "y": words[2]})


def _read_edge(words: list[str], builder: Builder) -> None:
    if len(words) < 6:
        raise TopologyError("an edge needs an id, two nodes, a length, a delay and a bandwidth")
    builder.require(words[1], words[2])
    stated = {"length (km)": words[3], "delay": words[4], "bandwidth (Mbit)": words[5]}
    known = {key: value for key, value in stated.items() if value not in ("-1", "-1.0", "-1.00")}
    builder.link(words[1], words[2], known, directed=words[-1] == "D")
