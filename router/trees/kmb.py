"""KMB: Kou, Markowsky and Berman's Steiner tree heuristic, as Biersack and Nonnenmacher list it.

1. G1 is the complete graph of cheapest paths among the source and the members.
2. T1 is a minimum spanning tree of G1.
3. G2 is T1 with each edge replaced by its path.
4. T2 is a minimum spanning tree of G2.
5. Branches of T2 that hold no member are pruned.

Both spanning trees grow from the source by Prim's rule, so a link is priced in the direction that
packets take. Where the two directions cost the same, the result costs at most twice the optimum.
"""

from collections.abc import Iterable, Iterator
from heapq import heappop, heappush

from router.trees.indexed import Graph, Links, Node, Parents, Weights, subgraph
from router.trees.problem import Problem


def kmb(graph: Graph, source: Node, members: Iterable[Node]) -> Links:
    """A tree of low total cost, with no regard for delay."""
    problem = Problem(graph, source, members)
    cost = problem.graph.cost
    g2 = subgraph(cost, _spanning_paths(cost, problem.source, problem.members))
    return problem.links(_prim(g2, problem.source))


def _spanning_paths(cost: Weights, source: int, members: list[int]) -> Iterator[tuple[int, int]]:
    """Steps 1 to 3: the links on T1's paths.

    Prim's rule needs only each member's distance from the nearest node of T1, so G1 is never
    built: one Dijkstra search runs throughout, and a member that joins T1 restarts in it at zero.
    """
    waiting = set(members)
    distance = {source: 0}
    parent: Parents = {}
    heap = [(0, source)]
    while waiting:
        so_far, node = heappop(heap)
        if so_far > distance[node]:
            continue
        if node in waiting:
            waiting.remove(node)
            step = node
            while distance[step]:
                yield parent[step], step
                step = parent[step]
            so_far = distance[node] = 0
        for neighbor, weight in cost[node].items():
            if neighbor not in distance or so_far + weight < distance[neighbor]:
                distance[neighbor] = so_far + weight
                parent[neighbor] = node
                heappush(heap, (so_far + weight, neighbor))


def _prim(cost: Weights, source: int) -> Parents:
    """Step 4."""
    parent: Parents = {}
    heap = [(0, source, source)]
    while heap:
        _, node, above = heappop(heap)
        if node not in parent:
            parent[node] = above
            for neighbor, weight in cost[node].items():
                heappush(heap, (weight, neighbor, node))
    del parent[source]
    return parent
