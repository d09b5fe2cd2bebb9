"""A caller's graph, checked and turned into the integers that every tree function works on.

A node becomes its position in the graph's node order, which is what breaks ties. Delays become
microseconds and costs millionths, so that float noise can neither break a tie nor pass a bound.

To build many trees on one graph, give the functions an IndexedGraph: they then share searches.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, Protocol
lazy from difflib import get_close_matches

type Node = Any  # Anything hashable.
type Links = list[tuple[Node, Node]]
type Weights = list[dict[int, int]]  # weights[u][v] belongs to the link from u to v.
type Parents = dict[int, int]  # child -> parent; the root has no entry.

UNITS = {"cost": 1_000_000, "delay": 1_000}


class AdjacencyLists(Protocol):
    """graph[u][v] holds the link's "cost" and "delay": a dict of dicts, or a networkx graph."""

    def __iter__(self) -> Iterator[Any]: ...

    def __getitem__(self, node: Any, /) -> Mapping[Any, Any]: ...


type Graph = AdjacencyLists | IndexedGraph


class IndexedGraph:
    """Nodes 0..n-1, and each direction of each link with an integer cost and delay."""

    def __init__(self, graph: Graph) -> None:
        rows = _rows(graph)
        self.names = [name for name, _ in rows]
        self._positions = {name: position for position, name in enumerate(self.names)}
        self.cost: Weights = []
        self.delay: Weights = []
        for name, neighbors in rows:
            self._add_links(name, neighbors)
        self._known: dict[Hashable, Any] = {}

    def once[T](self, key: Hashable, compute: Callable[[], T]) -> T:
        """Cache a result that does not depend on the members. Callers must not modify it."""
        if key not in self._known:
            self._known[key] = compute()
        known: T = self._known[key]
        return known

    def _add_links(self, name: Node, neighbors: Mapping[Node, Any]) -> None:
        costs, delays = {}, {}
        for neighbor, link in neighbors.items():
            position = self.position(neighbor, "neighbor")
            if position == len(self.cost):
                continue  # No tree uses a self loop.
            try:
                costs[position] = max(1, to_units(link.get("cost", 1), UNITS["cost"], "cost"))
                delays[position] = max(1, to_units(link.get("delay", 1), UNITS["delay"], "delay"))
            except ValueError as error:
                raise ValueError(f"link {name!r} to {neighbor!r}: {error}") from None
            except AttributeError:
                raise ValueError(
                    f"link {name!r} to {neighbor!r}: expected a dict with cost and delay, "
                    f"not {link!r}"
                ) from None
        self.cost.append(costs)
        self.delay.append(delays)

    @cached_property
    def cost_into(self) -> Weights:
        """cost_into[v][u] is the cost from u to v."""
        return reverse(self.cost)

    def position(self, name: Node, role: str) -> int:
        try:
            return self._positions[name]
        except KeyError, TypeError:
            raise ValueError(f"{role} {name!r} is not in the graph{self._hint(name)}") from None

    def _hint(self, name: Node) -> str:
        by_text = {str(known): known for known in self.names}
        close = get_close_matches(str(name), by_text, n=1)
        return f"; did you mean {by_text[close[0]]!r}?" if close else ""

    def group(self, source: Node, members: Iterable[Node]) -> tuple[int, list[int]]:
        """The source's position, and those of the other members in node order."""
        if isinstance(members, str | bytes) or not isinstance(members, Iterable):
            raise ValueError(f"members must be a collection of nodes, not {members!r}")
        root = self.position(source, "source")
        members = list(members)
        try:
            found = set(map(self._positions.__getitem__, members))
        except KeyError, TypeError:
            found = {self.position(member, "member") for member in members}
        return root, sorted(found - {root})


def to_units(value: Any, units: int, what: str) -> int:
    """A finite number that is not negative, as a whole count of 1/units."""
    try:
        if 0 <= value < math.inf:
            return round(float(value) * units)
    except TypeError, ValueError, ArithmeticError:
        pass
    raise ValueError(f"{what} must be a finite number, zero or more, not {value!r}")


def reverse(weights: Weights) -> Weights:
    turned: Weights = [{} for _ in weights]
    for node, links in enumerate(weights):
        for neighbor, weight in links.items():
            turned[neighbor][node] = weight
    return turned


def subgraph(weights: Weights, links: Iterable[tuple[int, int]]) -> Weights:
    """Only these links, in each direction that exists."""
    kept: Weights = [{} for _ in weights]
    for a, b in links:
        kept[a][b] = weights[a][b]
        if a in weights[b]:
            kept[b][a] = weights[b][a]
    return kept


def _rows(graph: Any) -> list[tuple[Node, Mapping[Node, Any]]]:
    if hasattr(graph, "adjacency"):
        if graph.is_multigraph():
            raise ValueError("a multigraph has no single cost for a link; fold its parallel links")
        return list(graph.adjacency())
    if isinstance(graph, Mapping) and all(hasattr(row, "items") for row in graph.values()):
        return list(graph.items())
    raise ValueError(
        f"the graph must be a networkx graph or a dict of dicts, not this {type(graph).__name__}"
    )
