"""CCET: Waters' constrained cheapest edge tree (Crawford and Waters, 3.2).

A broadcast tree is built, farthest node first, and then pruned. Each node finds its way back to
the tree depth first, by the cheapest edge that can still meet the bound, and backtracks from a
"rogue" path that turns out to break it. The paper warns that this can run very long (3.2.3), so:

- an edge is refused as soon as the least remaining delay would break the bound;
- a node is not entered again unless with less delay behind it, which alone could end differently;
- a search that still runs past its cap gives way to the node's least-delay path.

The first two change no result. The last always meets the bound: a tree node is later than its
least delay by at most the slack of the node it was added for, and nearer nodes have more slack.
"""

from collections.abc import Iterable, Iterator

from router.trees.indexed import Graph, Links, Node, Parents
from router.trees.paths import GrowingTree
from router.trees.problem import Problem

# One node's search may try this many edges for each one that the graph has.
TRIES_PER_EDGE = 10


def ccet(
    graph: Graph, source: Node, members: Iterable[Node], *, max_delay: float | None = None
) -> Links:
    """Cheapest edges back to the tree under `max_delay` (ms); members' paths never move."""
    problem = Problem(graph, source, members)
    return problem.links(cheapest_edges(problem, problem.bound(max_delay)))


def cheapest_edges(problem: Problem, bound: int) -> Parents:
    key = "ccet", problem.source, bound
    return problem.graph.once(key, lambda: BroadcastTreeBuilder(problem, bound).build())


class BroadcastTreeBuilder:
    """Builds the tree that reaches every node within the bound, before it is pruned.

    The edges into a node are tried in order of their cost plus `before[u]`, where u is the edge's
    other end. CCET gives no `before`, and CCPT gives the least cost from the source.
    """

    def __init__(self, problem: Problem, bound: int, before: dict[int, int] | None = None) -> None:
        self._problem = problem
        self._bound = bound
        self._before = before or {}
        self._tree = GrowingTree(problem.graph.delay, problem.source)
        self._ways_back = self._bounded_graph()
        self._cap = TRIES_PER_EDGE * sum(map(len, self._ways_back))
        self.steps = 0  # Edges tried.
        self.capped = 0  # The number of searches that reached the cap.

    def _bounded_graph(self) -> list[list[int]]:
        """Steps 1 and 2: list the edges into each node that can meet the bound.

        They are ordered by cost, and then by delay.
        """
        graph, bound, before = self._problem.graph, self._bound, self._before
        ways: list[tuple[int, int, int, int]] = []
        for u, least in self._problem.fastest.distance.items():
            price, costs = before.get(u, 0), graph.cost[u]
            for v, delay in graph.delay[u].items():
                if least + delay <= bound:
                    ways.append((price + costs[v], least + delay, u, v))
        into: list[list[int]] = [[] for _ in graph.names]
        for _, _, u, v in sorted(ways):
            into[v].append(u)
        return into

    def build(self) -> Parents:
        """Steps 3 to 6."""
        least, fastest_parent = self._problem.fastest
        tree = self._tree
        for node in sorted(self._problem.within(self._bound), key=lambda v: (-least[v], v)):
            if node not in tree:
                tree.graft(self._search(node) or tree.branch_along(fastest_parent, node))
        return tree.parent

    def _search(self, start: int) -> list[int] | None:
        """Step 4: a branch from the tree to `start`, or None once the cap is reached."""
        delay, least = self._problem.graph.delay, self._problem.fastest.distance
        on_tree = self._tree.depth
        behind = {start: 0}  # The delay from each node entered down to `start`.
        path: list[tuple[int, Iterator[int]]] = [(start, iter(self._ways_back[start]))]
        # Until a path breaks the bound, every dead end is a loop. Entering such a node again with
        # less delay would not help.
        met_rogue = False
        give_up = self.steps + self._cap
        while self.steps < give_up:
            node, untried = path[-1]
            above = next(untried, None)
            if above is None:
                path.pop()
                continue
            self.steps += 1
            so_far = behind[node] + delay[above][node]
            if above in behind and not (met_rogue and so_far < behind[above]):
                continue
            if on_tree.get(above, least[above]) + so_far > self._bound:
                met_rogue = True
            elif above in on_tree:
                return [above, *(step for step, _ in reversed(path))]
            else:
                behind[above] = so_far
                path.append((above, iter(self._ways_back[above])))
        self.capped += 1
        return None
