"""Two maximally redundant trees: a member's two paths share only what every path to it must.

The network is divided into blocks (biconnected components), which no single router's failure can
split. A block's "entrance" is its router nearest to the source.

The routers of a block are put in an order, called the "row" here and an st-numbering in the
literature. The entrance stands at both ends of the row, and every other router has one neighbour
earlier in the row and one later. One tree uses only links that go up the row, and the other only
links that go down it, so their paths to a router cannot meet.

The row is built by adding "ears". An ear is a path that leaves the row, passes through a router
that the trees need, and returns to the row. The cheapest such path is taken each time.
"""

import math
from collections.abc import Iterable, Iterator
from heapq import heappop, heappush
from itertools import pairwise

from router.trees.indexed import Graph, Links, Node, Parents, Weights, reverse
from router.trees.paths import nearest_first, prune, total
from router.trees.problem import Problem


def redundant_trees(graph: Graph, source: Node, members: Iterable[Node]) -> tuple[Links, Links]:
    """Two cheap trees whose paths to a member share only cut vertices and bridges."""
    problem = Problem(graph, source, members)
    cost = problem.graph.cost
    if any(u not in cost[v] for u in problem.fastest.distance for v in cost[u]):
        raise ValueError("redundant trees need links that work in both directions")
    needed = set(problem.members)
    first: Parents = {}
    second: Parents = {}
    for entrance, inside in _blocks(cost, problem.source):
        targets = sorted(needed & inside, key=lambda v: (problem.cheapest.distance[v], v))
        if not targets:
            continue
        needed.add(entrance)
        if len(inside) == 1:  # A bridge.
            first[targets[0]] = second[targets[0]] = entrance
            continue
        block: Weights = [{}] * len(cost)
        for u in entrance, *inside:
            block[u] = {v: price for v, price in cost[u].items() if v in inside}
        up, down = min(
            (_pair(block, entrance, order) for order in (targets, targets[::-1])),
            key=lambda pair: sum(total(cost, tree) for tree in pair),
        )
        first |= up
        second |= down
    return problem.links(first), problem.links(second)


def shared_parts(
    trees: tuple[Links, Links], source: Node, members: Iterable[Node]
) -> dict[Node, list[Node | tuple[Node, Node]]]:
    """For each unprotected member, the routers and links on both its paths, source first."""
    first, second = ({child: parent for parent, child in links} for links in trees)
    unprotected = {}
    for member in members:
        other = prune(second, [member])
        parts: list[Node] = []
        for node, above in reversed(prune(first, [member]).items()):
            if above != source and above in other:
                parts.append(above)
            if node in other and other[node] == above:
                parts.append((above, node))
        if parts:
            unprotected[member] = parts
    return unprotected


def _blocks(cost: Weights, source: int) -> Iterator[tuple[int, set[int]]]:
    """Yield each block's entrance and its other routers, by Hopcroft and Tarjan's search.

    A block comes before any block that lies between it and the source.
    """
    unassigned = [source]
    place = {source: 0}  # Each node's index in `unassigned`.
    highest = {source: 0}  # The earliest place that a link from a node's subtree leads to.
    path = [(source, iter(cost[source]))]
    while True:
        node, untried = path[-1]
        neighbor = next(untried, None)
        if neighbor is None:
            path.pop()
            if not path:
                return
            above = path[-1][0]
            highest[above] = min(highest[above], highest[node])
            if highest[node] >= place[above]:
                yield above, set(unassigned[place[node] :])
                del unassigned[place[node] :]
        elif neighbor in place:
            highest[node] = min(highest[node], place[neighbor])
        else:
            place[neighbor] = highest[neighbor] = len(unassigned)
            unassigned.append(neighbor)
            path.append((neighbor, iter(cost[neighbor])))


def _pair(block: Weights, entrance: int, targets: list[int]) -> tuple[Parents, Parents]:
    """The tree that moves up the row, and the one that moves down it."""
    into = reverse(block)
    row = [entrance]
    rank = {entrance: 0}
    # The upward tree must not use the entrance's link to these routers, because it may be the
    # downward tree's only way to them.
    kept_for_down = set()
    for target in targets:
        if target not in rank:
            ear = _ear(into, rank, entrance, target)
            if rank[ear[0]] > rank[ear[-1]]:
                ear.reverse()
            if ear[0] == entrance and 2 * rank[ear[-1]] < len(row) - 1:
                ear.reverse()  # The entrance is at both ends, so either way round will do.
            if ear[-1] == entrance:
                kept_for_down.add(ear[-2])
            after = rank[ear[0]] + 1
            row[after:after] = ear[1:-1]
            rank = {node: index for index, node in enumerate(row)}

    def tree(direction: int, barred: set[int]) -> Parents:
        allowed: Weights = [{}] * len(block)
        for u in row:
            allowed[u] = {
                v: price
                for v, price in block[u].items()
                if v in rank
                and (v not in barred if u == entrance else (rank[v] - rank[u]) * direction > 0)
            }
        return nearest_first(allowed, entrance, targets)

    up = tree(1, kept_for_down)
    return up, tree(-1, {node for node, above in up.items() if above == entrance})


def _ear(into: Weights, row: dict[int, int], entrance: int, target: int) -> list[int]:
    """The cheapest path through `target` between two routers of the row, or the entrance twice.

    As in Suurballe's method, a second search may undo part of the first path. Both run backwards.
    """
    distance, path = _way_to_row(into, row, target, {}, {})
    before = {v: u for u, v in pairwise(path)}
    if path[-1] == entrance:  # Both paths may end here, though not by the same link.
        del before[entrance]
        into = into.copy()
        into[path[-2]] = {v: price for v, price in into[path[-2]].items() if v != entrance}
    # Reweight the links by the first search's distances. Then none is negative, and undoing a link
    # of the first path costs nothing.
    lead = {node: distance[path[-1]] - so_far for node, so_far in distance.items()}
    _, second = _way_to_row(into, row, target, before, lead)
    links = {*pairwise(path), *pairwise(second)}
    links -= {(v, u) for u, v in links}
    onward = dict(links)
    halves = [[v] for u, v in sorted(links) if u == target]
    for half in halves:
        while half[-1] not in row:
            half.append(onward[half[-1]])
    return [*reversed(halves[0]), target, *halves[1]]


def _way_to_row(
    into: Weights, row: dict[int, int], start: int, before: Parents, lead: dict[int, int]
) -> tuple[dict[int, int], list[int]]:
    """Search from `start` to the nearest router of the row. Return the distances and the path.

    `before` maps each node of the first path to its predecessor. On meeting that path, the search
    must step back along it, which keeps the two final paths from sharing a router.
    """
    distance: dict[int, int] = {}
    # For each node: the node that the search came from, and the node that it entered on the way.
    # The latter is a different node where the search had to step back.
    trail: dict[int, tuple[int, int]] = {}
    offered: dict[int, float] = {}
    heap = [(0, start, start, start)]
    while True:
        so_far, node, left, entered = heappop(heap)
        if node in distance:
            continue
        distance[node], trail[node] = so_far, (left, entered)
        if node in row:
            break
        if node in before:
            heappush(heap, (so_far, before[node], node, before[node]))
        for neighbor, price in into[node].items():
            offer = so_far + price - lead.get(node, 0) + lead.get(neighbor, 0)
            landing = before.get(neighbor, neighbor)
            if offer <= offered.get(landing, math.inf):
                offered[landing] = offer
                heappush(heap, (offer, landing, node, neighbor))
    path = [node]
    while node != start:
        left, entered = trail[node]
        path += [left] if entered == node else [entered, left]
        node = left
    return distance, path[::-1]
