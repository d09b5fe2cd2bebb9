"""SBT: Fujii, Yamagata and Nemoto's suppressing branch tree, with distance measured by cost.

Destinations are taken farthest first. Each follows its shortest path, unless that would add a
branch at a router that already copies; then it takes the shortest path through a router that does
not, provided that the tree grows no deeper.

The paper finds copy points against the first path only, and lets a new path cross the tree. Here
a copy point is where a path last leaves the tree so far, and a detour keeps off the tree. No
detour can push a later destination past the depth: it makes its nodes later by at most its own
destination's slack, and nearer destinations have more.
"""

from collections import Counter
from collections.abc import Iterable
from heapq import heappop, heappush

from router.trees.indexed import Graph, Links, Node
from router.trees.paths import GrowingTree
from router.trees.problem import Problem


def sbt(graph: Graph, source: Node, members: Iterable[Node]) -> Links:
    """A tree as deep, by cost, as the cheapest-path tree, with its copying spread out."""
    problem = Problem(graph, source, members)

    # Stage 1: sort the destinations. Stage 2: the farthest one sets the depth.
    distance, shortest_parent = problem.cheapest
    destinations = sorted(problem.members, key=lambda node: (-distance[node], node))
    depth = distance[destinations[0]] if destinations else 0

    # Stage 3: the adjustment.
    tree = GrowingTree(problem.graph.cost, problem.source)
    fanout: Counter[int] = Counter()
    for destination in destinations:
        if destination in tree:  # Case 1.
            continue
        branch = tree.branch_along(shortest_parent, destination)  # Case 2.
        if _copies(fanout, branch[0]):  # Case 3.
            branch = _detour(problem, tree, fanout, destination, depth) or branch
        tree.graft(branch)
        fanout.update(branch[:-1])
    return problem.links(tree.parent)


def _copies(fanout: Counter[int], node: int) -> bool:
    return fanout[node] > 1


def _detour(
    problem: Problem, tree: GrowingTree, fanout: Counter[int], destination: int, depth: int
) -> list[int] | None:
    """The shortest way from the source that leaves the tree at a router that does not yet copy.

    The search runs backwards from the destination, ordered by the least length of the whole path.
    """
    distance = problem.cheapest.distance
    below: dict[int, int] = {}
    heap = [(distance[destination], destination, destination, 0)]
    while heap:
        _, node, next_node, behind = heappop(heap)
        if node in below:
            continue
        below[node] = next_node
        if node in tree:
            branch = [node]
            while branch[-1] != destination:
                branch.append(below[branch[-1]])
            return branch
        for above, cost in problem.graph.cost_into[node].items():
            if above in distance and not _copies(fanout, above):
                length = tree.depth.get(above, distance[above]) + cost + behind
                if length <= depth:
                    heappush(heap, (length, above, node, cost + behind))
    return None
