"""SPT: every member on its least-delay path from the source."""

from collections.abc import Iterable

from router.trees.indexed import Graph, Links, Node
from router.trees.problem import Problem


def spt(graph: Graph, source: Node, members: Iterable[Node]) -> Links:
    """The shortest-path tree by delay."""
    problem = Problem(graph, source, members)
    return problem.links(problem.fastest.parent)
