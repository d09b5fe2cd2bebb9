"""Shortest paths and tree checking in the caller's own node names, for protocols and plugins."""

from collections.abc import Iterable, Mapping
from typing import Any

from router.trees.indexed import UNITS, Graph, IndexedGraph, Links, Node, Parents
from router.trees.paths import dijkstra, named_links, prune


def shortest_paths(
    graph: Graph, source: Node, metric: str
) -> tuple[dict[Node, float], dict[Node, Node]]:
    """The distance, in the graph's units, and the parent of each node that the source reaches.

    Both are ordered nearest first. The source has no parent. Ties go to the earliest parent.
    """
    if metric not in UNITS:
        raise ValueError(f"metric must be 'cost' or 'delay', not {metric!r}")
    indexed = IndexedGraph(graph)
    weights = indexed.cost if metric == "cost" else indexed.delay
    distance, parent = dijkstra(weights, indexed.position(source, "source"))
    names = indexed.names
    return (
        {names[node]: units / UNITS[metric] for node, units in distance.items()},
        {names[node]: names[parent[node]] for node in distance if node in parent},
    )


def as_tree(graph: Graph, source: Node, members: Iterable[Node], links: Any) -> Links:
    """Orient and prune what a tree function returned, or say why it is no tree for the group.

    `links` holds pairs of nodes, in either direction, or has `.edges` that does.
    """
    indexed = IndexedGraph(graph)
    names = indexed.names
    root, wanted = indexed.group(source, members)
    neighbors = _neighbors(indexed, links)
    parent: Parents = {}
    order = [root]
    for node in order:
        for child in sorted(neighbors[node] - {parent.get(node)}):
            if child in parent:
                raise ValueError(
                    f"the tree has a loop through {names[node]!r} and {names[child]!r}"
                )
            parent[child] = node
            order.append(child)
    for member in wanted:
        if member not in parent:
            raise ValueError(f"the tree does not connect member {names[member]!r} to {source!r}")
    parent = prune(parent, wanted)
    for child, node in parent.items():
        if child not in indexed.cost[node]:
            raise ValueError(f"there is no link from {names[node]!r} to {names[child]!r}")
    return named_links(indexed, root, parent)


def _neighbors(graph: IndexedGraph, links: Any) -> list[set[int]]:
    links = getattr(links, "edges", links)
    if isinstance(links, str | bytes) or not isinstance(links, Iterable):
        raise ValueError(f"a tree must be pairs of nodes or a graph, not {links!r}")
    neighbors: list[set[int]] = [set() for _ in graph.names]
    for link in links:
        ends = list(link) if isinstance(link, Iterable) and not isinstance(link, str) else []
        if len(ends) == 3 and isinstance(ends[2], Mapping):
            ends.pop()  # networkx's (u, v, attributes).
        if len(ends) != 2:
            raise ValueError(f"a link of the tree must be a pair of nodes, not {link!r}")
        a, b = (graph.position(end, "the tree's node") for end in ends)
        if b not in graph.cost[a] and a not in graph.cost[b]:
            raise ValueError(f"there is no link from {ends[0]!r} to {ends[1]!r}")
        neighbors[a].add(b)
        neighbors[b].add(a)
    return neighbors
