"""Dijkstra's algorithm, and walks over the parent maps that it and the tree functions make."""

import math
from collections.abc import Iterable
from heapq import heappop, heappush
from typing import NamedTuple

from router.trees.indexed import IndexedGraph, Links, Parents, Weights


class Paths(NamedTuple):
    """Shortest paths from one root. `distance` holds the nodes it reaches, nearest first."""

    distance: dict[int, int]
    parent: Parents


def dijkstra(weights: Weights, root: int) -> Paths:
    """Find shortest paths. Among equally good parents, a node takes the lowest-numbered."""
    distance: dict[int, int] = {}
    parent: Parents = {}
    offered: list[int | None] = [None] * len(weights)
    offered[root] = 0
    heap = [(0, root)]
    while heap:
        so_far, node = heappop(heap)
        if node in distance:
            continue
        distance[node] = so_far
        for neighbor, weight in weights[node].items():
            offer, best = so_far + weight, offered[neighbor]
            if best is None or offer < best:
                offered[neighbor] = offer
                parent[neighbor] = node
                heappush(heap, (offer, neighbor))
            elif offer == best and node < parent[neighbor]:
                parent[neighbor] = node
    return Paths(distance, parent)


def nearest_first(weights: Weights, root: int, members: Iterable[int]) -> Parents:
    """Build Takahashi and Matsuyama's tree, by repeatedly adding the member nearest to it.

    Every member must be reachable. A single Dijkstra search runs throughout: the nodes of each new
    branch are put back into it at distance zero.
    """
    waiting = set(members) - {root}
    tree: Parents = {}
    parent: Parents = {}
    distance = [math.inf] * len(weights)
    distance[root] = 0
    heap: list[tuple[float, int]] = [(0, root)]
    while waiting:
        so_far, node = heappop(heap)
        if so_far > distance[node]:
            continue
        if node in waiting:
            while distance[node]:
                waiting.discard(node)
                distance[node] = 0
                heappush(heap, (0, node))
                tree[node] = parent[node]
                node = parent[node]
            continue
        for neighbor, weight in weights[node].items():
            if (offer := so_far + weight) < distance[neighbor]:
                distance[neighbor], parent[neighbor] = offer, node
                heappush(heap, (offer, neighbor))
    return tree


def prune(parent: Parents, members: Iterable[int]) -> Parents:
    """Only the links on the way to a member."""
    kept: Parents = {}
    for node in members:
        while node in parent and node not in kept:
            kept[node] = parent[node]
            node = parent[node]
    return kept


def total(weights: Weights, parent: Parents) -> int:
    return sum(weights[above][node] for node, above in parent.items())


def children_of(parent: Parents) -> dict[int, list[int]]:
    children: dict[int, list[int]] = {}
    for node in sorted(parent):
        children.setdefault(parent[node], []).append(node)
    return children


def named_links(graph: IndexedGraph, root: int, parent: Parents) -> Links:
    """Return (parent, child) pairs in the caller's names, breadth first and then in node order."""
    children = children_of(parent)
    order = [root]
    for node in order:
        if node in children:
            order += children[node]
    names = graph.names
    return [(names[parent[node]], names[node]) for node in order[1:]]


class GrowingTree:
    """A tree that gains one branch at a time, and knows each node's distance from the root."""

    def __init__(self, weights: Weights, root: int) -> None:
        self._weights = weights
        self.parent: Parents = {}
        self.depth = {root: 0}

    def __contains__(self, node: int) -> bool:
        return node in self.depth

    def branch_along(self, parent: Parents, node: int) -> list[int]:
        """Return the part of the path to `node` in `parent` from where it last leaves this tree."""
        branch = [node]
        while branch[-1] not in self.depth:
            branch.append(parent[branch[-1]])
        return branch[::-1]

    def graft(self, branch: list[int]) -> None:
        """Add a path whose first node, and no other, is on the tree."""
        above = branch[0]
        for node in branch[1:]:
            self.parent[node] = above
            self.depth[node] = self.depth[above] + self._weights[above][node]
            above = node
