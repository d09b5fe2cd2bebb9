"""Places a core or a rendezvous point, for an option that says `@center` or `@random`."""

import functools
from collections.abc import Mapping
from random import Random
from typing import Any

from controller.errors import InputError
from router.algorithms import Option
from topologies import Topology
from topologies.names import unknown

CENTER, RANDOM = PLACEMENTS = "@center", "@random"


class Placement:
    """What `@center` and `@random` mean in one sample, which is the same for every algorithm.

    Both are among the routers that the source reaches. If a router really has one of these names,
    the name means that router.
    """

    def __init__(self, topology: Topology, source: str, seed: int) -> None:
        self._topology, self._source, self._seed = topology, source, seed

    def resolve(self, options: Mapping[str, Any], known: Mapping[str, Option]) -> dict[str, str]:
        """Return the router for each option that asks for one to be placed."""
        return {
            key: self._center if value == CENTER else self._random
            for key, value in options.items()
            if key in known and known[key].kind == "router"
            if value in PLACEMENTS and value not in self._topology.nodes
        }

    @functools.cached_property
    def _center(self) -> str:
        return center_of(self._topology, self._source)

    @functools.cached_property
    def _random(self) -> str:
        return Random(f"{self._seed}/{RANDOM}").choice(connected_part(self._topology, self._source))


def check_routers(
    options: Mapping[str, Any], known: Mapping[str, Option], topology: Topology
) -> None:
    """Raise InputError if an option names a router that is neither there nor to be placed."""
    choices = (*PLACEMENTS, *topology.nodes)
    for key, value in options.items():
        if known[key].kind == "router" and value not in choices:
            raise InputError(unknown("router", value, choices))


def center_of(topology: Topology, around: str | None = None) -> str:
    """Return the router with the least cost to its farthest router. Of equals, it is the first.

    In a network of several parts, only the part of `around` counts, or else the largest part.

    A router's cost to any one router is a lower bound on its cost to the farthest. So this tries
    the router with the lowest bound, and raises every bound by the costs to that one's farthest
    router. It ends when the lowest bound is exact, which seldom takes more than a few searches.
    """
    import networkx as nx

    if not topology.nodes:
        raise InputError("a network with no routers has no center")
    graph = topology.to_networkx().to_directed(as_view=True)
    reverse = nx.reverse_view(graph)
    bounds = dict.fromkeys(connected_part(topology, around), 0.0)
    tried = set()
    while (best := min(bounds, key=bounds.__getitem__)) not in tried:
        tried.add(best)
        costs = nx.single_source_dijkstra_path_length(graph, best, weight="cost")
        farthest = max(costs, key=costs.__getitem__)
        back = nx.single_source_dijkstra_path_length(reverse, farthest, weight="cost")
        bounds = {name: max(bound, round(back[name], 9)) for name, bound in bounds.items()}
    return best


def connected_part(topology: Topology, around: str | None = None) -> list[str]:
    """The routers connected to `around`, or the largest such set."""
    import networkx as nx

    parts = nx.connected_components(topology.to_networkx().to_undirected(as_view=True))
    part = max(parts, key=lambda part: (around in part, len(part)))
    return [name for name in topology.nodes if name in part]
