"""Places a core or a rendezvous point, for an option that says `@center` or `@random`."""

import functools
from collections.abc import Collection, Mapping
from random import Random
from typing import Any

lazy import networkx as nx

from controller import values
from controller.errors import InputError
from controller.values import ROUTER_KINDS
from router.algorithms import ALGORITHMS
from topologies import Topology
from topologies.graphs import between_routers
from topologies.names import shown, unknown

CENTER, RANDOM = "@center", "@random"
# The column of a row that says which router each of them stood for.
COLUMNS = {CENTER: "center", RANDOM: "random"}


class Placement:
    """What `@center` and `@random` mean in one sample, which is the same for every algorithm.

    Both are among the routers that the source reaches. If a router really has one of these names,
    the name means that router.
    """

    def __init__(self, topology: Topology, source: str, seed: int) -> None:
        self._topology, self._source, self._seed = topology, source, seed

    def router(self, word: str) -> str | None:
        """Return the router that `@center` or `@random` stands for, and None for other words."""
        if word not in COLUMNS or word in self._topology.nodes:
            return None
        return self._center if word == CENTER else self._random

    def resolve(
        self, algorithm: str, options: Mapping[str, Any]
    ) -> tuple[dict[str, Any], dict[str, str]]:
        """Return the options with their routers placed, and the columns that record them."""
        resolved, columns = dict(options), dict[str, str]()
        for key, words in routers_in(algorithm, options, self._topology.nodes).items():
            placed = {word: router for word in words if (router := self.router(word))}
            columns |= {COLUMNS[word]: router for word, router in placed.items()}
            # Two words may stand for one router.
            routers = tuple(dict.fromkeys(placed.get(word, word) for word in words))
            resolved[key] = routers if len(routers) > 1 else routers[0]
        return resolved, columns

    @functools.cached_property
    def _center(self) -> str:
        return center_of(self._topology, self._source)

    @functools.cached_property
    def _random(self) -> str:
        return Random(f"{self._seed}/{RANDOM}").choice(connected_part(self._topology, self._source))


def routers_in(
    algorithm: str, options: Mapping[str, Any], routers: Collection[str] = ()
) -> dict[str, tuple[str, ...]]:
    """The words of each option that names routers. A comma in one of `routers` divides nothing."""
    known = ALGORITHMS[algorithm].options
    naming = {key: value for key, value in options.items() if known[key].kind in ROUTER_KINDS}
    listed = values.split_routers(naming, known, routers)
    return {key: (v,) if isinstance(v, str) else tuple(v) for key, v in listed.items()}


def check_routers(algorithm: str, options: Mapping[str, Any], topology: Topology) -> None:
    """Raise InputError if an option names a router that is neither there nor to be placed."""
    for key, names in routers_in(algorithm, options, topology.nodes).items():
        for name in names:
            if name not in COLUMNS and name not in topology.nodes:
                raise InputError(f"{key}= of {algorithm}: {no_router(name, topology, *COLUMNS)}")
            if names.count(name) > 1:
                raise InputError(f"{key}= of {algorithm}: {shown(name)} is named twice")


def no_router(name: str, topology: Topology, *other_choices: str) -> str:
    if any(lan.name == name for lan in topology.lans):
        return f"{shown(name)} is a LAN, not a router"
    return unknown("router", name, (*other_choices, *topology.nodes))


def center_of(topology: Topology, around: str | None = None) -> str:
    """Return the router with the least cost to its farthest router. Of equals, it is the first.

    In a network of several parts, only the part of `around` counts, or else the largest part.

    A router's cost to any one router is a lower bound on its cost to the farthest. So this tries
    the router with the lowest bound, and raises every bound by the costs to that one's farthest
    router. It ends when the lowest bound is exact, which seldom takes more than a few searches.
    """
    if not topology.nodes:
        raise InputError("a network with no routers has no center")
    graph = values.checked(between_routers, topology).to_networkx().to_directed(as_view=True)
    reverse = graph.reverse(copy=False)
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
    parts = nx.connected_components(topology.to_networkx().to_undirected(as_view=True))
    routers = set(topology.nodes)  # The graph has the LANs as well.
    part = max(parts, key=lambda part: (around in part, len(part & routers)))
    return [name for name in topology.nodes if name in part]
