"""The delay diameter, which is the default bound, without a search from every node.

A search from w bounds every node's eccentricity: ecc(v) <= d(v, w) + ecc(w). A node whose bound
is no more than the longest distance found so far needs no search of its own. The searches
alternate between a likely rim node, to raise that distance, and a likely central one, to lower
the bounds.

Bounds settle little where all nodes are alike, as in a ring or a torus. Such networks usually have
one delay throughout, and then all nodes are searched at once, a hop at a time, with bit sets.
"""

import math
from collections.abc import Iterable
from functools import lru_cache

from router.trees.indexed import Weights, reverse
from router.trees.paths import dijkstra

SEARCHES_BEFORE_BIT_SETS = 16


def diameter(weights: Weights, component: Iterable[int]) -> int:
    """The largest finite distance from any node of `component`, which no link may leave."""
    return _diameter(tuple(tuple(links.items()) for links in weights), frozenset(component))


@lru_cache(maxsize=4)  # Each join asks again about the same graph.
def _diameter(rows: tuple[tuple[tuple[int, int], ...], ...], component: frozenset[int]) -> int:
    weights = [dict(links) for links in rows]
    backward = reverse(weights)
    symmetric = backward == weights
    lower = dict.fromkeys(component, 0)
    upper = dict.fromkeys(component, math.inf)  # The nodes that may still hold a longer distance.
    values = {weight for node in component for weight in weights[node].values()}
    longest = searches = 0
    while upper:
        if searches == SEARCHES_BEFORE_BIT_SETS and len(values) == 1:
            return values.pop() * _hop_diameter(weights, component)
        searches += 1
        from_rim = searches % 2
        pivot = max(upper, key=upper.__getitem__) if from_rim else min(upper, key=lower.__getitem__)
        outward = dijkstra(weights, pivot).distance
        inward = outward if symmetric else dijkstra(backward, pivot).distance
        eccentricity = max(outward.values())
        longest = max(longest, eccentricity)
        for node in list(upper):
            # With one-way links, the bounds hold only for nodes that are connected both ways.
            if node in outward and node in inward:
                lower[node] = max(lower[node], inward[node], eccentricity - outward[node])
                upper[node] = min(upper[node], inward[node] + eccentricity)
            if upper[node] <= longest:
                del upper[node]
    return longest


def _hop_diameter(weights: Weights, component: frozenset[int]) -> int:
    reach = [1 << node if node in component else 0 for node in range(len(weights))]
    hops = 0
    while True:
        wider = reach.copy()
        for node in component:
            for neighbor in weights[node]:
                wider[node] |= reach[neighbor]
        if wider == reach:
            return hops
        reach = wider
        hops += 1
