"""Following a probe packet through the routers, to see where a real one would go.

Each router's own forwarding code says which copies it would send (router/multicast/tracing.py).
This module only stands in for the links. What a router does with a second copy depends on which
came first, so the copies are handed over one at a time, in the order that the links' delays give.
The result is then the same on both clocks, whatever the machine's scheduling.
"""

import heapq
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

from controller.errors import NetworkError
from controller.fabric import Fabric
from controller.network.control import Control
from controller.network.group_record import GroupRecord
from controller.ways import Way, way_by, working_way
from router.links.packet import Probe
from router.links.wire import is_lan
from router.runtime.operations import Operations
from router.runtime.settings import Arc
lazy from router.multicast.flows import FlowMemory
lazy from router.multicast.tracing import Step

MOST_PROBE_COPIES = 1_000_000


class Crossing(NamedTuple):
    """One copy of a probe on one link. `arrival` is in milliseconds."""

    tail: int
    head: int
    arrival: float
    header: Any
    way: Way
    seen: bool = True  # False if it only passed through, in a tunnel.
    is_shared: bool = False  # Whether it was put on a LAN for everybody, and not for `head` alone.
    tunnel_from: int | None = None  # If it was in a tunnel, the router that put it there.


class Copy(NamedTuple):
    """One that is on its way to `node`."""

    due: int  # In microseconds, as the links round them. This and `order` say which comes first.
    order: int
    sender: int | None
    node: int
    arrival: float  # In milliseconds.
    probe: Probe
    cause: int | None = None  # The index of the crossing that led to it, unless it is the first.
    way: Way | None = None
    heard_on: int | None = None  # The LAN, if it was put there for everybody.
    tunnel_from: int | None = None


class ProbeWalk:
    """Iterate over the copies. Ask each one's router for its step, and `follow` that."""

    def __init__(self, fabric: Fabric, group: int, source: int, flow: int, now: float) -> None:
        self._fabric = fabric
        self._order = itertools.count(1)
        first = Probe(group=group, source=source, flow=flow, first=0, sent_at=now, payloads=(b"",))
        self._in_flight = [Copy(0, 0, None, source, 0.0, first)]
        self.memories: dict[int, FlowMemory] = {}  # What each router remembers of this probe.
        self.crossings: list[Crossing] = []
        self.tunnel_ends: set[int] = set()
        self.onto_lans: set[Arc] = set()  # Each router that put it on a LAN for all, and that LAN.
        self._causes: list[int | None] = []  # Of each crossing.
        # For each router that has got the probe, the crossing that first brought it.
        self._brought_by: dict[int, int | None] = {}

    def __iter__(self) -> Iterator[Copy]:
        while self._in_flight and len(self.crossings) < MOST_PROBE_COPIES:
            copy = heapq.heappop(self._in_flight)
            if not self._fabric.is_out(copy.node):
                yield copy

    def follow(self, copy: Copy, step: Step) -> None:
        node, cause = copy.node, copy.cause
        self.memories[node] = step.memory
        self.tunnel_ends |= step.tunnel_ends
        is_shared = copy.heard_on is not None
        if is_shared and not step.seen:  # The router has only overheard it.
            return
        if copy.sender is not None and copy.way is not None:
            self.crossings.append(
                Crossing(
                    copy.sender,
                    node,
                    copy.arrival,
                    copy.probe.header,
                    copy.way,
                    step.seen,
                    is_shared,
                    copy.tunnel_from,
                )
            )
            self._causes.append(cause)
            cause = len(self._causes) - 1
        if step.seen:
            self._brought_by.setdefault(node, cause)
        for receiver, interface, onward in step.copies:
            heard_on = receiver if is_lan(receiver) else None
            is_passing = copy.probe.to not in (None, node)
            tunnel_from = None if onward.to is None else copy.tunnel_from if is_passing else node
            for neighbor in self._reached(node, receiver, interface):
                way = way_by(self._fabric, node, neighbor, interface)
                when = copy.due + way.delay_units, next(self._order)
                arrival = copy.arrival + way.channel.delay
                sent = Copy(
                    *when, node, neighbor, arrival, onward, cause, way, heard_on, tunnel_from
                )
                heapq.heappush(self._in_flight, sent)

    def _reached(self, node: int, receiver: int, interface: int) -> list[int]:
        """The routers that get a copy that is sent to `receiver` by that interface."""
        fabric = self._fabric
        if not is_lan(interface):
            return [receiver]
        if fabric.is_out(interface):
            return []
        if receiver == interface:
            self.onto_lans.add((node, interface))
        plugged_in = (n for n in fabric.far_ends[interface] if (interface, n) not in fabric.down)
        return [n for n in plugged_in if n != node and receiver in (n, interface)]

    def tunnels(self) -> list[list[int]]:
        """The routers that the probe passed in each tunnel, from its start as far as it got."""
        paths: dict[int | None, list[int]] = {}  # By the last crossing of each.
        for index, (crossing, cause) in enumerate(zip(self.crossings, self._causes, strict=True)):
            if crossing.tunnel_from is not None:
                so_far = None if crossing.tail == crossing.tunnel_from else paths.pop(cause, None)
                paths[index] = [*(so_far or [crossing.tail]), crossing.head]
        return list(paths.values())

    def has_reached(self, node: int) -> bool:
        return node in self._brought_by

    def path_to(self, node: int) -> list[int]:
        """The routers that the first copy to reach that one has passed, or none if no copy has."""
        path, index = [node] * self.has_reached(node), self._brought_by.get(node)
        while index is not None:
            path.append(self.crossings[index].tail)
            index = self._causes[index]
        return path[::-1]


async def probe(control: Control, group: GroupRecord, source: int) -> list[Crossing]:
    """Every link crossing of one packet from that sender, in order of arrival."""
    return (await walk_probe(control, group, source)).crossings


async def walk_probe(
    control: Control, group: GroupRecord, source: int, until: int | None = None
) -> ProbeWalk:
    """Follow one packet from that sender, until no copy is left or the router `until` has one."""
    driver = control.driver
    walk = ProbeWalk(control.fabric, group.number, source, next(control.serials), driver.now)
    for copy in walk:
        memory = walk.memories.get(copy.node)
        arguments = copy.probe, copy.sender, memory, copy.heard_on
        step = await driver.ask(copy.node, Operations.probe, *arguments)
        walk.follow(copy, step)
        if until is not None and walk.has_reached(until):
            break
    return walk


async def gets_packets(control: Control, group: GroupRecord, member: int) -> bool:
    """Whether the source's packets would now reach a member, or those of each sender it named."""
    join = group.join_of(member)
    senders = sorted(join.senders) if join and join.senders else [group.source]
    if senders == [group.source] and await _hangs_from_source(control, group, member):
        return True
    for sender in senders:
        try:
            walk = await walk_probe(control, group, sender, until=member)
        except NetworkError:
            control.require_running()
            return False  # The protocol fails on a packet. The first `send` will report that.
        if not walk.has_reached(member):
            return False
    return True


async def _hangs_from_source(control: Control, group: GroupRecord, member: int) -> bool:
    """Whether packets follow `children`, and a chain of children leads from the source to here.

    This asks only the routers on the member's own branch, where a probe asks the whole tree.
    """
    if group.hooks & {"on_packet", "on_inspect"}:
        return False
    fabric, node, passed = control.fabric, member, set[int]()
    child = None
    while node not in passed and not fabric.is_out(node):
        passed.add(node)
        at = await control.driver.ask(node, Operations.snapshot, group.number)
        if at is None or (child is not None and child not in at.children):
            return False
        if node == group.source:
            return True
        parent = at.parent
        if parent is None or working_way(fabric, node, parent) is None:
            return False
        child, node = node, parent
    return False
