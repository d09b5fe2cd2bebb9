"""Cutting a graph into parts of given sizes, with few links between them.

The graph is halved again and again. Each cut is the best of a few: a region is grown from a
starting router, always by the router that adds least to its border, and Kernighan and Lin's
exchanges then improve it.
"""

from __future__ import annotations  # networkx's classes are generic only for a type checker.

import heapq
import itertools
from collections.abc import Sequence

import networkx as nx

MOST_STARTS = 8
ROUTERS_FOR_ALL_STARTS = 10_000  # Larger networks try fewer starting routers.


def partition(neighbors: Sequence[Sequence[int]], sizes: Sequence[int]) -> list[list[int]]:
    starts = max(1, min(MOST_STARTS, ROUTERS_FOR_ALL_STARTS // len(neighbors)))

    def split(nodes: list[int], sizes: Sequence[int]) -> list[list[int]]:
        if len(sizes) == 1:
            return [nodes]
        graph: nx.Graph[int] = nx.Graph()
        graph.add_nodes_from(nodes)
        graph.add_edges_from((a, b) for a in nodes for b in neighbors[a] if a < b and b in graph)
        left, right = sizes[: len(sizes) // 2], sizes[len(sizes) // 2 :]
        spaced = nodes[:: -(-len(nodes) // starts)]
        tries = zip(spaced, itertools.cycle((1, -1)))
        regions = (_improved(graph, _grown(graph, sum(left), *how)) for how in tries)
        best = min(regions, key=lambda region: nx.cut_size(graph, region))
        return split(sorted(best), left) + split([n for n in nodes if n not in best], right)

    return split(list(range(len(neighbors))), sizes)


def _grown(graph: nx.Graph[int], size: int, near: int, ties: int) -> set[int]:
    """Grow a region of `size` routers, starting from the router farthest from `near`.

    A region that starts at the network's edge tends to have a short border. `ties` chooses between
    routers that would add equally to the border. With 1, the one found first is taken, which makes
    a round region. With -1, the one found last is taken, and the region grows in layers.
    """
    *_, start = nx.single_source_shortest_path_length(graph, near)
    added_border = {node: len(graph[node]) for node in graph}
    order = itertools.count(step=ties)
    frontier = [(0, next(order), start)]
    unconnected = iter(graph)
    region: set[int] = set()
    while len(region) < size:
        node = heapq.heappop(frontier)[2] if frontier else next(unconnected)
        if node not in region:
            region.add(node)
            for neighbor in graph[node]:
                if neighbor not in region:
                    added_border[neighbor] -= 2
                    heapq.heappush(frontier, (added_border[neighbor], next(order), neighbor))
    return region


def _improved(graph: nx.Graph[int], region: set[int]) -> set[int]:
    halves = nx.community.kernighan_lin_bisection(graph, (region, set(graph) - region))
    return next(set(half) for half in halves if len(half) == len(region))
