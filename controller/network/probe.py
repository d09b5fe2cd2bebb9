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

from controller.fabric import Fabric
from controller.network.control import Control
from controller.network.group_record import GroupRecord
from router.links.packet import Probe
from router.multicast.flows import FlowMemory
from router.multicast.tracing import Step
from router.runtime.operations import Operations

MOST_PROBE_COPIES = 1_000_000


class Crossing(NamedTuple):
    """One copy of a probe on one link. `arrival` is in milliseconds."""

    tail: int
    head: int
    arrival: float
    header: Any
    seen: bool = True  # False if it only passed through, in a tunnel.


class Copy(NamedTuple):
    """One that is on its way to `node`."""

    due: int  # In microseconds, as the links round them. This and `order` say which comes first.
    order: int
    sender: int | None
    node: int
    arrival: float  # In milliseconds.
    probe: Probe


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

    def __iter__(self) -> Iterator[Copy]:
        while self._in_flight and len(self.crossings) < MOST_PROBE_COPIES:
            copy = heapq.heappop(self._in_flight)
            if not self._fabric.is_out(copy.node):
                yield copy

    def follow(self, copy: Copy, step: Step) -> None:
        due, _, sender, node, arrival, packet = copy
        self.memories[node] = step.memory
        self.tunnel_ends |= step.tunnel_ends
        if sender is not None:
            self.crossings.append(Crossing(sender, node, arrival, packet.header, step.seen))
        for neighbor, onward in step.copies:
            channel = self._fabric.channels[node, neighbor]
            when = due + self._fabric.delay_units(channel), next(self._order)
            heapq.heappush(
                self._in_flight, Copy(*when, node, neighbor, arrival + channel.delay, onward)
            )


async def probe(control: Control, group: GroupRecord, source: int) -> list[Crossing]:
    """Every link crossing of one packet from that sender, in order of arrival."""
    return (await walk_probe(control, group, source)).crossings


async def walk_probe(control: Control, group: GroupRecord, source: int) -> ProbeWalk:
    """Follow one packet from that sender until no copy of it is left."""
    driver = control.driver
    walk = ProbeWalk(control.fabric, group.number, source, next(control.serials), driver.now)
    for copy in walk:
        memory = walk.memories.get(copy.node)
        step = await driver.ask(copy.node, Operations.probe, copy.probe, copy.sender, memory)
        walk.follow(copy, step)
    return walk
