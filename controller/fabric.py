"""The network as it really is: which routers run, and what each link is like.

Routers never see this. The controller uses it to emulate the links and to check routers' tables.

A LAN is a switch, with an id beyond every router's, and its cables are links like any other. So a
*node* here is a router or a switch. ways.py gives the view from router to router, across LANs.

A removed router or LAN keeps its name and id, and counts as crashed. A removed link keeps its
channels, and counts as down. Routers may mention either for a while, and their reports must still
make sense.
"""

import dataclasses
import heapq
import os
from collections.abc import Iterable, Iterator
from typing import Any

from controller.errors import InputError
from controller.lans import LanRecord
from controller.names import Names
from router.links.config import Attachment
from router.links.wire import FIRST_LAN, INFINITY, MAX_ROUTERS, is_lan
from router.runtime.settings import Arc
from router.runtime.shaping import LinkSpec
from topologies import Channel, Lan, Link, Topology, TopologyError
from topologies.limits import MAX_LANS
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


def link_spec(channel: Channel, **state: Any) -> LinkSpec:
    """What the channel does to packets, with the spec's other fields as given."""
    return LinkSpec(
        bandwidth=channel.bandwidth,
        loss=channel.loss,
        jitter=channel.jitter / 1000,
        duplicate=channel.duplicate,
        queue=channel.queue,
        burst=channel.burst,
        mtu=channel.mtu,
        **state,
    )


class Fabric:
    def __init__(self, topology: Topology, *, shaped: bool) -> None:
        # The present routers and links. Each link has the settings that it was created with.
        self.topology = topology
        self.names = Names(topology.nodes)
        _check_size(len(self.names))
        self.shaped = shaped
        self.ids = {name: node for node, name in enumerate(self.names)}
        self.channels: dict[Arc, Channel] = {}
        self.far_ends: dict[int, list[int]] = {node: [] for node in self.ids.values()}
        self.lan_ids: dict[str, int] = {}
        self.lans: dict[int, LanRecord] = {}
        for lan in topology.lans:
            self._record_lan(lan)
        ends = self.ids | self.lan_ids
        for link in topology.links:
            a, b = ends[link.a], ends[link.b]
            self.channels[a, b], self.channels[b, a] = link.forward, link.backward
            self._connect(a, b, link.priority)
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
        if self.has_lan(name):
            raise InputError(f"{shown(name)} is a LAN, not a router")
        if node in self.removed:
            raise InputError(f"router {shown(name)} has been removed")
        if (
            node is None
            and str(name) not in self.lan_ids
            and str(name) in self.names.beyond.values()
        ):
            raise InputError(
                f"{shown(name)} is a host, not one of our routers. Even with router=true it is only"
                " a stub, and cannot be a group's source, member or RP"
            )
        if not self.topology.nodes and node is None:
            raise InputError(f"unknown router {shown(name)}; there is none yet, so add it first")
        if node is None:
            raise InputError(unknown("router", name, self.topology.nodes))
        return node

    def has_lan(self, name: object) -> bool:
        return str(name) in self.lan_ids and self.lan_ids[str(name)] not in self.removed

    def lan_id(self, name: object) -> int:
        if self.has_lan(name):
            return self.lan_ids[str(name)]
        if str(name) in self.topology.nodes:
            raise InputError(f"{shown(name)} is a router, not a LAN")
        if str(name) in self.lan_ids:
            raise InputError(f"the LAN {shown(name)} has been removed")
        if not self.topology.lans:
            raise InputError(f"unknown LAN {shown(name)}; there is none yet, so add it first")
        raise InputError(unknown("LAN", name, [lan.name for lan in self.topology.lans]))

    def node_id(self, name: object) -> int:
        """Return the id of a router or a LAN."""
        text = str(name)
        if self.has_lan(name) or (text in self.lan_ids and text not in self.ids):
            return self.lan_id(name)
        if self.topology.lans and text not in self.ids and text not in self.names.beyond.values():
            names = [*self.topology.nodes, *(lan.name for lan in self.topology.lans)]
            raise InputError(unknown("router or LAN", name, names))
        return self.id(name)

    def arc(self, a: object, b: object) -> Arc:
        arc = self.node_id(a), self.node_id(b)
        if arc[1] not in (ends := self.far_ends[arc[0]]):
            linked = ", ".join(shown(self.names[end]) for end in ends[:8]) or "no links"
            raise InputError(f"no link joins {shown(a)} and {shown(b)}; {shown(a)} has {linked}")
        return arc

    def arcs(self) -> Iterator[Arc]:
        """Both directions of every present link."""
        return ((a, b) for a, ends in self.far_ends.items() for b in ends)

    def neighbors(self, router: int) -> list[int]:
        """The routers with which that one shares a link or a LAN, working or not."""
        ends = self.far_ends[router]
        if not self.lans:
            return ends
        found = (n for end in ends for n in (self.far_ends[end] if is_lan(end) else [end]))
        return [neighbor for neighbor in dict.fromkeys(found) if neighbor != router]

    def hellos_heard(self) -> int:
        """How many hellos arrive in the whole network in one interval."""
        return len(self.channels) + sum(len(self.far_ends[lan]) ** 2 for lan in self.lans)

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
        longest = _longest_path((c.cost for c in self.channels.values()), len(self.far_ends))
        while digits < 15 and 0 < longest * 10.0**digits < 1000:
            digits += 1
        while digits > -300 and longest * 10.0**digits * _HEADROOM >= INFINITY:
            digits -= 1
        return 10.0**digits

    def _check_range(self, changed: dict[Arc, Channel]) -> None:
        """Refuse these new or changed channels if a path's metric could overflow the tables.

        Removed links are left out, because no path can use them.
        """
        channels = {arc: self.channels[arc] for arc in self.arcs()} | changed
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
        routers = (node for node in nodes if not is_lan(node))
        return len(self.names) * sum(10 + 8 * len(self.neighbors(node)) for node in routers)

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
        self.require_unused(name)
        if name not in self.ids:
            _check_size(len(self.names) + 1)
            self.ids[name] = len(self.names)
            self.names.append(name)
            self.far_ends[self.ids[name]] = []
        self.removed.discard(node := self.ids[name])
        self.crashed.add(node)
        positions = {**self.topology.positions, **({name: position} if position else {})}
        self._update_topology(
            nodes=sorted([*self.topology.nodes, name], key=self.id), positions=positions
        )
        return node

    def add_lan(self, lan: Lan, position: Position | None) -> int:
        """Like `add_router`, for a LAN."""
        self.require_unused(lan.name)
        if lan.name not in self.lan_ids and len(self.lans) == MAX_LANS:
            raise InputError(f"a network has at most {MAX_LANS:,} LANs, counting removed ones")
        self.removed.discard(node := self._record_lan(lan))
        self.crashed.add(node)
        positions = {**self.topology.positions, **({lan.name: position} if position else {})}
        lans = sorted([*self.topology.lans, lan], key=lambda each: self.lan_ids[each.name])
        self._update_topology(lans=lans, positions=positions)
        return node

    def _record_lan(self, lan: Lan) -> int:
        node = self.lan_ids.setdefault(lan.name, FIRST_LAN + len(self.lan_ids))
        self.lans[node], self.far_ends[node] = LanRecord(node, lan), []
        self.names.beyond[node] = lan.name
        return node

    def require_unused(self, name: str) -> None:
        if name in self.topology.nodes or self.has_lan(name):
            kind = "LAN" if self.has_lan(name) else "router"
            raise InputError(f"there is already a {kind} named {shown(name)}")
        if any(name in lan.hosts.values() for lan in self.lans.values()):
            raise InputError(f"there is already a host named {shown(name)}")

    def remove_node(self, node: int) -> None:
        """Remove a router or a LAN. It must already have been stopped, and have no links left."""
        self.removed.add(node)
        topology, name = self.topology, self.names[node]
        self._update_topology(
            nodes=[other for other in topology.nodes if other != name],
            lans=[other for other in topology.lans if other.name != name],
            terminals=[other for other in topology.terminals if other != name],
            positions={other: at for other, at in topology.positions.items() if other != name},
        )

    def add_link(self, a: int, b: int, channel: Channel, priority: int = 1) -> None:
        """Add a link, which is down until the caller brings it up."""
        ends = self.names[a], self.names[b]
        if a == b:
            raise InputError(f"a link cannot join {shown(ends[0])} to itself")
        if b in self.far_ends[a]:
            parallel = "" if is_lan(max(a, b)) else "; for a parallel one, put both on a LAN"
            raise InputError(
                f"a link already joins {shown(ends[0])} and {shown(ends[1])}{parallel}"
            )
        if is_lan(max(a, b)):
            if real := self.lans[max(a, b)].real_router:
                raise InputError(
                    f"{shown(self.names[max(a, b)])} is behind {shown(real)}, which is a stub:"
                    " traffic cannot transit it, so none of our routers may be there"
                )
            self.lans[max(a, b)].next_address()  # Refuses a full LAN before anything has changed.
        links = [*self.topology.links, Link(*ends, channel, channel, priority=priority)]
        try:
            topology = dataclasses.replace(self.topology, links=tuple(links))
        except TopologyError as error:
            raise InputError(str(error)) from None
        self.change({(a, b): channel, (b, a): channel})
        self.down |= {(a, b), (b, a)}
        self._connect(a, b, priority)
        self.topology = topology

    def _connect(self, a: int, b: int, priority: int) -> None:
        self.far_ends[a].append(b)
        self.far_ends[b].append(a)
        if is_lan(max(a, b)):
            self.lans[max(a, b)].plug_in(min(a, b), priority)

    def remove_link(self, a: int, b: int) -> None:
        self.down |= {(a, b), (b, a)}
        self.far_ends[a].remove(b)
        self.far_ends[b].remove(a)
        if is_lan(max(a, b)):
            self.lans[max(a, b)].unplug(min(a, b))
        ends = {self.names[a], self.names[b]}
        self._update_topology(
            links=[link for link in self.topology.links if {link.a, link.b} != ends]
        )

    def move(self, node: int, position: Position) -> None:
        self._update_topology(positions={**self.topology.positions, self.names[node]: position})

    def _update_topology(self, **parts: Any) -> None:
        self.topology = dataclasses.replace(self.topology, **parts)

    # Links

    def change(self, changed: dict[Arc, Channel]) -> None:
        self._check_range(changed)
        self.channels.update(changed)

    def is_out(self, node: int) -> bool:
        return node in self.crashed or node in self.frozen

    def usable(self, a: int, b: int) -> bool:
        """Routers are neighbours only over a link, or two cables, that work both ways."""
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
        spec = link_spec(
            channel,
            cost=0 if is_lan(a) else self.cost_units(channel),  # Leaving a LAN costs nothing.
            delay=self.delay_units(channel),
            round_trip=self.round_trip(a, b),
            up=(a, b) not in self.down,
            up_back=(b, a) not in self.down,
            peer_running=b not in self.crashed,
            usable=self.usable(a, b),
        )
        return self._with_lan(spec, a, b) if is_lan(b) else spec

    def _with_lan(self, spec: LinkSpec, router: int, lan: int) -> LinkSpec:
        """Add to a router's cable what depends on the rest of the LAN."""
        others = [other for other in self.far_ends[lan] if other != router]
        peers = [other for other in others if spec.usable and self.usable(other, lan)]
        slowest = max((self.round_trip(other, lan) for other in others), default=0.0)
        mtus = spec.mtu, *(self.channels[lan, other].mtu for other in others)
        return spec._replace(
            mtu=min(filter(None, mtus), default=None),
            round_trip=spec.round_trip + slowest,
            attachment=self._attachment(router, lan),
            peers=tuple((peer, self._attachment(peer, lan)) for peer in peers),
        )

    def _attachment(self, router: int, lan: int) -> Attachment:
        """A cable that has been removed has no address."""
        record, inward = self.lans[lan], self.channels[lan, router]
        address, priority = record.addresses.get(router, 0), record.priorities.get(router, 0)
        return Attachment(address, priority, self.delay_units(inward), inward.bandwidth)

    def specs(self, node: int) -> dict[int, LinkSpec]:
        return {far_end: self.spec(node, far_end) for far_end in self.far_ends[node]}

    def affected_by(self, arcs: Iterable[Arc]) -> list[Arc]:
        """Those arcs, and any others whose specs depend on them: the cables of the same LANs."""
        found = dict.fromkeys(arcs)
        for lan in sorted({node for arc in found for node in arc if is_lan(node)}):
            found |= dict.fromkeys((router, lan) for router in self.far_ends[lan])
        return list(found)
