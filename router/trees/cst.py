"""CST: Kompella, Pasquale and Polyzos' constrained Steiner tree (Crawford and Waters, 3.1).

1. The closure graph joins each two members by their cheapest path within the bound.
2. A spanning tree of it grows from the source, by the cheapest edge that keeps the bound (f_C).
3. Its edges are mapped back to paths, and least-delay paths within them remove the loops.

The paper fills a table for all pairs, one delay step at a time. Here a member's closure edges
come from its own search, cheapest first, which runs only as far as stage 2 asks. A search keeps
one path to a node for each step of `granularity`, but adds up true delays. So a coarse step can
miss a cheaper path, and never breaks the bound.
"""

import math
from collections.abc import Iterable, Iterator
from heapq import heappop, heappush
from itertools import chain, zip_longest
from typing import NamedTuple

from router.trees.indexed import UNITS, Graph, Links, Node, subgraph, to_units
from router.trees.paths import dijkstra, prune
from router.trees.problem import Problem, fastest_from

DEFAULT_STEPS = 5  # The paper's evaluation uses a fifth of the bound.
NOBODY = -1

type Trail = tuple[int, Trail] | tuple[()]  # A path: its last node, and the rest.


class ClosureEdge(NamedTuple):
    cost: int
    member: int
    origin: int
    delay: int
    trail: Trail


class _Limits(NamedTuple):
    bound: int
    step: int
    slack: int  # What is left of the bound at the origin.


def cst(
    graph: Graph,
    source: Node,
    members: Iterable[Node],
    *,
    max_delay: float | None = None,
    granularity: float | None = None,
) -> Links:
    """A low-cost tree under `max_delay`. `granularity` defaults to a fifth of it; both are ms."""
    problem = Problem(graph, source, members)
    bound = problem.bound(max_delay)
    if granularity is None:
        step = bound // DEFAULT_STEPS
    else:
        step = to_units(granularity, UNITS["delay"], "granularity")
        if granularity == 0:
            raise ValueError("granularity must be more than zero")
    expanded = subgraph(problem.graph.delay, _spanning_paths(problem, bound, max(1, step)))
    return problem.links(dijkstra(expanded, problem.source).parent)


def _spanning_paths(problem: Problem, bound: int, step: int) -> Iterator[tuple[int, int]]:
    """Stage 2: the links on the paths of the constrained spanning tree."""
    members = frozenset(problem.members)
    waiting = set(members)
    # The paper's P(v): the delay from the source to each node of the spanning tree.
    arrival: dict[int, int] = {}
    searches: dict[int, Iterator[ClosureEdge]] = {}
    offers: list[ClosureEdge] = []  # The next edge from each node of the spanning tree.

    def offer_next(origin: int) -> None:
        if edge := next(searches[origin], None):
            heappush(offers, edge)

    def add(node: int, delay: int) -> None:
        arrival[node] = delay
        limits = _Limits(bound, step, slack=bound - delay)
        if problem.shares_graph:
            searches[node] = _from_shared_paths(problem, node, members, waiting, limits)
        else:
            searches[node] = _closure_edges(problem, node, members, limits)
        offer_next(node)

    add(problem.source, 0)
    while waiting and offers:
        _, member, origin, delay, trail = heappop(offers)
        offer_next(origin)
        if member in waiting and arrival[origin] + delay <= bound:
            waiting.remove(member)
            add(member, arrival[origin] + delay)
            while trail and (rest := trail[1]):
                yield rest[0], trail[0]
                trail = rest
    # A coarse step can hide every path that meets the bound. The least-delay path always does.
    for node, above in prune(problem.fastest.parent, waiting).items():
        yield above, node


def _from_shared_paths(
    problem: Problem, origin: int, members: frozenset[int], waiting: set[int], limits: _Limits
) -> Iterator[ClosureEdge]:
    """Stage 1, made quicker by reusing the unconstrained cheapest paths, which groups share.

    The resulting tree is the same as with `_closure_edges`. Taken in order of cost, the cheapest
    paths are the closure edges, until one of them breaks the bound. From there on they give only a
    lower bound on each edge's cost. So a placeholder edge to NOBODY is queued at that cost, and the
    real search runs only if the member is still waiting when the placeholder is popped.
    """
    bound, _, slack = limits
    known = problem.graph.once(("cst", origin), lambda: _cheapest_paths(problem, origin))
    ends: Iterator[int] = iter(known)
    for member in filter(members.__contains__, ends):
        delay, _, tied, path = known[member]
        if delay > bound:
            ends = chain([member], ends)
            break
        # A tied edge is yielded even if it cannot be used, since it affects how the tie is broken.
        if tied or (delay <= slack and member in waiting):
            yield path
    search, met = _closure_edges(problem, origin, members, limits), set()
    for member in filter(waiting.__contains__, ends):
        delay, least, _, path = known[member]
        if (least if delay > bound else delay) <= slack:
            yield ClosureEdge(path.cost, NOBODY, origin, 0, ())
            while member in waiting and member not in met:
                if (edge := next(search, None)) is None:
                    return
                met.add(edge.member)
                if edge.cost >= path.cost:
                    yield edge


def _cheapest_paths(problem: Problem, origin: int) -> dict[int, tuple[int, int, bool, ClosureEdge]]:
    """Find the unconstrained cheapest path from `origin` to each node, in order of cost.

    Each value holds that path's delay, the least delay of any path to the node, whether the next
    path has the same cost, and the path itself.
    """
    least, endless = fastest_from(problem.graph, origin).distance, problem.bound(math.inf) + 1
    limits = _Limits(endless, endless, endless)
    paths = list(_closure_edges(problem, origin, frozenset(least), limits))
    following = [path.cost for path in paths[1:]]
    return {
        path.member: (path.delay, least[path.member], path.cost == cost, path)
        for path, cost in zip_longest(paths, following)
    }


def _closure_edges(
    problem: Problem, origin: int, members: frozenset[int], limits: _Limits
) -> Iterator[ClosureEdge]:
    """Stage 1: the cheapest path within the bound from `origin` to each member, cheapest first.

    It ends once every open path is slower than `slack`, since f_C would refuse all that follow.
    """
    costs, delays = problem.graph.cost, problem.graph.delay
    bound, step, slack = limits
    too_late = bound + 1
    # The delay that a later, and so dearer, path to each node must beat to be worth keeping.
    beat: dict[int, int] = {}
    heap: list[tuple[int, int, int, int, Trail]] = [(0, 0, origin, origin, ())]
    usable = 1
    while usable:
        cost, delay, node, _, before = heappop(heap)
        usable -= delay <= slack
        if delay >= beat.get(node, too_late):
            continue
        trail = (node, before)
        if node in members and node not in beat:
            yield ClosureEdge(cost, node, origin, delay, trail)
        beat[node] = delay - delay % step
        for neighbor, link_delay in delays[node].items():
            later = delay + link_delay
            if later < beat.get(neighbor, too_late):
                heappush(heap, (cost + costs[node][neighbor], later, neighbor, node, trail))
                usable += later <= slack
