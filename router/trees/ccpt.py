"""CCPT: Crawford's constrained cheapest path tree (Crawford and Waters, 3.2.6).

It is CCET with one change: a way back is ranked by the cheapest whole path from the source that
ends with that edge, not by the edge alone.
"""

from collections.abc import Iterable

from router.trees.ccet import BroadcastTreeBuilder
from router.trees.indexed import Graph, Links, Node
from router.trees.problem import Problem


def ccpt(
    graph: Graph, source: Node, members: Iterable[Node], *, max_delay: float | None = None
) -> Links:
    """Cheapest paths back to the source under `max_delay` (ms); members' paths never move."""
    problem = Problem(graph, source, members)
    bound, before = problem.bound(max_delay), problem.cheapest.distance
    key = "ccpt", problem.source, bound
    return problem.links(
        problem.graph.once(key, lambda: BroadcastTreeBuilder(problem, bound, before).build())
    )
