"""CSPT: Sun and Langendoerfer's constrained shortest path tree (Crawford and Waters, 3.3)."""

from collections.abc import Iterable

from router.trees.indexed import Graph, Links, Node, Parents
from router.trees.paths import prune
from router.trees.problem import Problem


def cspt(
    graph: Graph, source: Node, members: Iterable[Node], *, max_delay: float | None = None
) -> Links:
    """Cheapest paths where they meet `max_delay` (ms), and least-delay paths where they do not."""
    problem = Problem(graph, source, members)
    return problem.links(constrained_paths(problem, problem.members, problem.bound(max_delay)))


def constrained_paths(problem: Problem, destinations: list[int], bound: int) -> Parents:
    # Step 1: the cheapest-path tree, to the destinations that it reaches within the bound.
    cheapest = problem.cheapest
    delay = problem.graph.once(("cspt", problem.source), lambda: _delays_by_cost(problem))
    by_cost = prune(cheapest.parent, (node for node in destinations if delay[node] <= bound))

    # Step 2: the least-delay tree, to the others.
    late = (node for node in destinations if delay[node] > bound)
    by_delay = prune(problem.fastest.parent, late)

    # Step 3: a node on both trees keeps its least-delay parent. That removes every loop, and can
    # only reduce the delay to the nodes below it.
    return by_cost | by_delay


def _delays_by_cost(problem: Problem) -> dict[int, int]:
    distance, parent = problem.cheapest
    delay = {problem.source: 0}
    for node in list(distance)[1:]:
        delay[node] = delay[parent[node]] + problem.graph.delay[parent[node]][node]
    return delay
