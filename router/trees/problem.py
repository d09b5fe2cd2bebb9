"""What every tree function is asked: a graph, a source, members and perhaps a delay bound."""

import math
from collections.abc import Iterable

from router.trees.diameter import diameter
from router.trees.indexed import UNITS, Graph, IndexedGraph, Links, Node, Parents, to_units
from router.trees.paths import Paths, dijkstra, named_links, prune


class Infeasible(ValueError):
    """No tree can serve `member`.

    `least_delay` is the least possible delay to it in ms, or None if it is unreachable.
    """

    def __init__(self, message: str, member: Node = None, least_delay: float | None = None) -> None:
        super().__init__(message)
        self.member = member
        self.least_delay = least_delay


def fastest_from(graph: IndexedGraph, root: int) -> Paths:
    return graph.once(("fastest", root), lambda: dijkstra(graph.delay, root))


class Problem:
    """A checked request, in integers, with the shortest paths that the algorithms share."""

    def __init__(self, graph: Graph, source: Node, members: Iterable[Node]) -> None:
        self.shares_graph = isinstance(graph, IndexedGraph)
        self.graph = graph if isinstance(graph, IndexedGraph) else IndexedGraph(graph)
        self.source, self.members = self.graph.group(source, members)
        self.fastest = fastest_from(self.graph, self.source)
        for member in self.members if len(self.fastest.distance) < len(self.graph.names) else ():
            if member not in self.fastest.distance:
                name = self.graph.names[member]
                raise Infeasible(f"{name!r} cannot be reached from {source!r}", name)

    @property
    def cheapest(self) -> Paths:
        graph, source = self.graph, self.source
        return graph.once(("cheapest", source), lambda: dijkstra(graph.cost, source))

    def bound(self, max_delay: float | None) -> int:
        """Return the inclusive bound in microseconds.

        Raise Infeasible if a member cannot meet it.
        """
        least = self.fastest.distance
        if max_delay is None:
            return diameter(self.graph.delay, least)
        if max_delay == math.inf:  # No path is longer than all the links together.
            return sum(sum(links.values()) for links in self.graph.delay)
        bound = to_units(max_delay, UNITS["delay"], "max_delay")
        # Name the farthest member: its least delay is the tightest bound the group can meet.
        farthest = max(self.members, key=least.__getitem__, default=self.source)
        if least[farthest] > bound:
            name, delay = self.graph.names[farthest], least[farthest] / UNITS["delay"]
            raise Infeasible(
                f"{name!r} cannot be reached within {bound / UNITS['delay']:.12g} ms; "
                f"the least possible delay is {delay:.12g} ms",
                name,
                delay,
            )
        return bound

    def within(self, bound: int) -> list[int]:
        """The nodes that a broadcast tree can reach within the bound."""
        return [node for node, delay in self.fastest.distance.items() if delay <= bound]

    def links(self, parent: Parents) -> Links:
        """The answer: a tree, pruned to the members, in the caller's names."""
        return named_links(self.graph, self.source, prune(parent, self.members))
