"""DIMACS graphs: `p edge` with `e a b`, `p sp` with `a a b cost`, and PACE's `p tw` with `a b`."""

from topologies import limits
from topologies.builder import Builder
from topologies.errors import TopologyError
from topologies.formats.lines import check_count, columns, counts, records
from topologies.names import shown

_GRAPHS = ("edge", "edges", "col", "sp", "tw", "td", "ds", "cep")


def read(text: str, builder: Builder) -> None:
    lines = (line for line in records(text, builder) if line[0] not in "cC")
    first = next(lines, "")
    if first.lower().split()[:1] != ["p"]:
        raise TopologyError("a DIMACS graph must start with a line such as 'p edge 4 3'")
    if (problem := " ".join(first.lower().split()[1:2])) not in _GRAPHS:
        raise TopologyError(
            f"the DIMACS problem {shown(problem)} is not a graph with costs; "
            "list one link a line, as: a b cost"
        )
    routers, promised = counts(*columns(first, "p problem routers links")[2:])
    limits.check_size(links=text.count("\ne ") + text.count("\na "))
    for number in range(1, routers + 1):
        builder.declare(str(number))
    pairs, found = set(), 0
    for line in lines:
        kind, *values = ["e", *line.split()] if line[0].isdigit() else line.lower().split()
        if kind in ("n", "v", "d", "x"):  # A node's weight or place, and hints for solvers.
            builder.note(f"lines that start with {shown(kind)} are not used")
            continue
        if kind not in ("e", "a") or len(values) not in (2, 3):
            raise TopologyError(f"expected 'e' or 'a', two routers and a cost, not {shown(line)}")
        a, b, *cost = values
        builder.require(a, b)
        builder.link(a, b, {"cost": "".join(cost)}, directed=True if kind == "a" else None)
        pairs.add((a, b) if kind == "a" or a < b else (b, a))
        found += 1
    # Some files list each link in both directions, but count it once.
    if not found == 2 * len(pairs) == 2 * promised:
        check_count("links", promised, found)
