"""The network as it really is: which routers run, and what each link is like.

Routers never see this. The controller uses it to emulate the links and to check routers' tables.

A removed router keeps its name and id, and counts as crashed. A removed link keeps its channels,
and counts as down. Routers may mention either for a while, and their reports must still make sense.
"""

import dataclasses
import heapq
import os
from collections.abc import Iterable
from typing import Any

from controller.errors import InputError
from router.links.wire import INFINITY, MAX_ROUTERS
from router.runtime.settings import Arc
from router.runtime.shaping import LinkSpec
from topologies import Channel, Link, Topology
from topologies.model import Position
from topologies.names import shown, unknown

_HEADROOM = 4  # Room for costs to rise while the network runs.


def physical_memory() -> int:
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def _check_size(routers: int) -> None:
    if routers > MAX_ROUTERS:
        raise InputError(f"a network has at most {MAX_ROUTERS:,} routers, not {routers:,}")


def _longest_path(lengths: Iterable[float], routers: int) -> float:
    """Return an upper bound on the length of a loop-free path, given the links' lengths."""
    return sum(heapq.nlargest(routers - 1, lengths))


class Fabric:
    def __init__(self, topology: Topology, *, shaped: bool) -> None:
        # The present routers and links. Each link has the settings that it was created with.
        self.topology = topology
        self.names = list(topology.nodes)
        _check_size(len(self.names))
        self.shaped = shaped
        self.ids = {name: node for node, name in enumerate(self.names)}
        self.channels: dict[Arc, Channel] = {}
        self.neighbors: list[list[int]] = [[] for _ in self.names]
        for link in topology.links:
            a, b = self.ids[link.a], self.ids[link.b]
            self.channels[a, b], self.channels[b, a] = link.forward, link.backward
            self.neighbors[a].append(b)
            self.neighbors[b].append(a)
        self.down: set[Arc] = set()
        self.crashed: set[int] = set()
        self.removed: set[int] = set()
        # Routers whose process has stopped answering, but may resume.
        self.frozen: set[int] = set()
        self.cost_scale = self._choose_cost_scale()
        self._check_range({})

    # Names

    def id(self, name: object) -> int:
        """Return a router's id. The name may be any object, so that 3 finds the router "3"."""
        node = self.ids.get(str(name))
        if node in self.removed:
            raise InputError(f"router {shown(name)} has been removed")
        if not self.topology.nodes and node is None:
            raise InputError(f"unknown router {shown(name)}; there is none yet, so add it first")
        if node is None:
            raise InputError(unknown("router", name, self.topology.nodes))
        return node

    def arc(self, a: object, b: object) -> Arc:
        arc = self.id(a), self.id(b)
        if arc[1] not in self.neighbors[arc[0]]:
            linked = (
                ", ".join(shown(self.names[n]) for n in self.neighbors[arc[0]][:8]) or "no links"
            )
            raise InputError(f"no link joins {shown(a)} and {shown(b)}; {shown(a)} has {linked}")
        return arc

    # Metrics

    def cost_units(self, channel: Channel) -> int:
        return max(1, round(channel.cost * self.cost_scale))

    def delay_units(self, channel: Channel) -> int:
        return max(1, round(channel.delay * 1000))

    def in_user_units(self, units: float, metric: str) -> float:
        return round(units / (self.cost_scale if metric == "cost" else 1000), 9)

    def rounds_costs(self, channels: Iterable[Channel]) -> bool:
        """Whether rounding to the routers' integer units changes some cost by more than 0.1%."""
        scale = self.cost_scale
        channels = (channel for channel in channels if channel.cost)
        return any(abs(self.cost_units(c) / scale - c.cost) > c.cost / 1000 for c in channels)

    def _choose_cost_scale(self) -> float:
        """Choose the power of ten by which costs are multiplied to make them integers.

        It is at least 1,000, and large enough to keep the costs exact. But it is reduced if the
        cost of a path might otherwise overflow the routing tables.
        """
        costs = {channel.cost for channel in self.channels.values()}
        digits = next((d for d in range(3, 6) if all(round(c, d) == c for c in costs)), 6)
        longest = _longest_path((c.cost for c in self.channels.values()), len(self.names))
        while digits < 15 and 0 < longest * 10.0**digits < 1000:
            digits += 1
        while digits > -300 and longest * 10.0**digits * _HEADROOM >= INFINITY:
            digits -= 1
        return 10.0**digits

    def _check_range(self, changed: dict[Arc, Channel]) -> None:
        """Refuse these new or changed channels if a path's metric could overflow the tables.

        Removed links are left out, because no path can use them.
        """
        present = ((a, b) for a, neighbors in enumerate(self.neighbors) for b in neighbors)
        channels = {arc: self.channels[arc] for arc in present} | changed
        routers = len({a for a, _ in channels})
        pairs = [(c, channels[b, a]) for (a, b), c in channels.items() if a < b]
        for metric, scale, unit in (("cost", self.cost_scale, ""), ("delay", 1000, " ms")):
            lengths = (max(getattr(c, metric) for c in pair) * scale + 1 for pair in pairs)
            if _longest_path(lengths, routers) >= INFINITY:
                raise InputError(
                    f"the {metric} of a path could pass {INFINITY / scale:,.0f}{unit},"
                    " the most that this network's routing tables hold"
                )

    def table_bytes(self, nodes: Iterable[int]) -> int:
        """For each destination a router keeps 10 bytes, and 8 for each neighbour."""
        return len(self.names) * sum(10 + 8 * len(self.neighbors[node]) for node in nodes)

    def check_memory(self) -> None:
        needed, present = self.table_bytes(range(len(self.names))), physical_memory()
        if needed > present:
            raise InputError(
                f"the tables of {len(self.names):,} routers need {needed / 1e9:,.0f} GB of memory,"
                f" and this machine has {present / 1e9:,.0f} GB"
            )

    # Building

    def add_router(self, name: str, position: Position | None) -> int:
        """Add a router, which counts as crashed until it is started, and return its id.

        A name that was removed earlier gets its old id back.
        """
        if name in self.topology.nodes:
            raise InputError(f"there is already a router named {shown(name)}")
        if name not in self.ids:
            _check_size(len(self.names) + 1)
            self.ids[name] = len(self.names)
            self.names.append(name)
            self.neighbors.append([])
        self.removed.discard(node := self.ids[name])
        self.crashed.add(node)
        positions = {**self.topology.positions, **({name: position} if position else {})}
        self._update_topology(
            nodes=sorted([*self.topology.nodes, name], key=self.id), positions=positions
        )
        return node

    def remove_router(self, node: int) -> None:
        """Remove a router. It must already have been stopped, and have no links left."""
        self.removed.add(node)
        topology, name = self.topology, self.names[node]
        self._update_topology(
            nodes=[other for other in topology.nodes if other != name],
            terminals=[other for other in topology.terminals if other != name],
            positions={other: at for other, at in topology.positions.items() if other != name},
        )

    def add_link(self, a: int, b: int, channel: Channel) -> None:
        """Add a link, which is down until the caller brings it up."""
        ends = self.names[a], self.names[b]
        if a == b:
            raise InputError(f"a link cannot join {shown(ends[0])} to itself")
        if b in self.neighbors[a]:
            raise InputError(f"a link already joins {shown(ends[0])} and {shown(ends[1])}")
        self.change({(a, b): channel, (b, a): channel})
        self.down |= {(a, b), (b, a)}
        self.neighbors[a].append(b)
        self.neighbors[b].append(a)
        self._update_topology(links=[*self.topology.links, Link(*ends, channel, channel)])

    def remove_link(self, a: int, b: int) -> None:
        self.down |= {(a, b), (b, a)}
        self.neighbors[a].remove(b)
        self.neighbors[b].remove(a)
        ends = {self.names[a], self.names[b]}
        self._update_topology(
            links=[link for link in self.topology.links if {link.a, link.b} != ends]
        )

    def _update_topology(self, **parts: Any) -> None:
        self.topology = dataclasses.replace(self.topology, **parts)

    # Links

    def change(self, changed: dict[Arc, Channel]) -> None:
        self._check_range(changed)
        self.channels.update(changed)

    def is_out(self, node: int) -> bool:
        return node in self.crashed or node in self.frozen

    def usable(self, a: int, b: int) -> bool:
        """Routers are neighbours only over a link that works both ways."""
        return not (self.is_out(a) or self.is_out(b)) and all(
            arc not in self.down and self.channels[arc].loss < 1 for arc in ((a, b), (b, a))
        )

    def round_trip(self, a: int, b: int) -> float:
        there, back = self.channels[a, b], self.channels[b, a]
        return (
            (there.delay + there.jitter + back.delay + back.jitter) / 1000 if self.shaped else 0.0
        )

    def spec(self, a: int, b: int) -> LinkSpec:
        channel = self.channels[a, b]
        return LinkSpec(
            cost=self.cost_units(channel),
            delay=self.delay_units(channel),
            bandwidth=channel.bandwidth,
            loss=channel.loss,
            jitter=channel.jitter / 1000,
            duplicate=channel.duplicate,
            queue=channel.queue,
            burst=channel.burst,
            round_trip=self.round_trip(a, b),
            up=(a, b) not in self.down,
            up_back=(b, a) not in self.down,
            peer_running=b not in self.crashed,
            usable=self.usable(a, b),
        )

    def specs(self, node: int) -> dict[int, LinkSpec]:
        return {neighbor: self.spec(node, neighbor) for neighbor in self.neighbors[node]}
