"""sCSPT: the stable form of CSPT (Crawford and Waters, 3.3.4).

CSPT is run for every node within the bound, and then pruned. That broadcast tree does not depend
on the members, so a join or a leave moves nobody's path.
"""

from collections.abc import Iterable

from router.trees.cspt import constrained_paths
from router.trees.indexed import Graph, Links, Node
from router.trees.problem import Problem


def scspt(
    graph: Graph, source: Node, members: Iterable[Node], *, max_delay: float | None = None
) -> Links:
    """CSPT under `max_delay` (ms), with paths that stay put as members come and go."""
    problem = Problem(graph, source, members)
    bound = problem.bound(max_delay)
    return problem.links(constrained_paths(problem, problem.within(bound), bound))
