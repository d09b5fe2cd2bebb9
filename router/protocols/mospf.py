"""Link-state multicast in the manner of MOSPF: Tan and Harris's baseline (their figure 2).

Links and membership are flooded. On a group's first packet, a router computes the source's
shortest-cost tree from its own database and caches its own part. Any change discards the cache.
"""

import math

from router import Entry, Packet, Protocol, State, algorithm
from router.protocols.explanations.flooded import explain_mospf
from router.trees.graph import shortest_paths
from router.trees.paths import prune

Part = tuple[int | None, list[int]]  # A router's parent and children.


@algorithm("mospf")
class Mospf(
    Protocol, members=True, link_state=True, batches=True, tree=True, explain=explain_mospf
):
    """each router caches its part of the shortest-cost tree"""

    def __init__(self) -> None:
        self._cache: dict[int, Part] = {}  # By sender.
        # The result of each sender's shortest-path search. To save time, an experiment may give all
        # its routers the same dictionary.
        self.searches: dict[int, tuple[dict[int, int], float]] = {}

    def on_members_changed(self) -> None:
        self._cache.clear()

    def on_map_changed(self) -> None:
        self._cache.clear()
        self.searches.clear()

    def on_packet(self, packet: Packet, sender: int | None) -> list[int]:
        if not packet.fresh:
            return []
        if packet.probe:
            parent, children = self._part(packet.source)
            return children if sender == parent else []
        if packet.source in self._cache:
            self.router.count("cache_hits")
        else:
            self._cache[packet.source] = self._part(packet.source)
            self.router.charge(self._search(packet.source)[1])
            self.router.count("cache_misses")
        parent, children = self._cache[packet.source]
        return children if sender == parent else []

    def on_inspect(self) -> State:
        attached_to = None
        if self.member:
            parents, node = self._search(self.source)[0], self.me
            others = prune(parents, self.router.members - {self.me})
            while node in parents and node not in others:
                node = parents[node]
            attached_to = node if node in others or node == self.source else None
        parts = {self.source: self._part(self.source)} | self._cache
        entries = [
            Entry(source, parent, children, "C" * self.member)
            for source, (parent, children) in sorted(parts.items())
            if self.member or children
        ]
        return State(*parts[self.source], attached_to, entries=entries)

    def _part(self, source: int) -> Part:
        tree = prune(self._search(source)[0], self.router.members)
        return tree.get(self.me), sorted(node for node in tree if tree[node] == self.me)

    def _search(self, source: int) -> tuple[dict[int, int], float]:
        """Every router's parent, and the steps that the paper charges for it: (E + N) log N."""
        if source not in self.searches:
            graph = self.router.graph(source)
            parents = shortest_paths(graph, source, "cost")[1]
            links = sum(map(len, graph.values())) / 2
            self.searches[source] = parents, (links + len(graph)) * math.log2(len(graph))
        return self.searches[source]
