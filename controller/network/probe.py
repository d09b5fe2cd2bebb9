"""Following a probe packet through the routers, to see where a real one would go."""

import heapq
import itertools
from typing import Any, NamedTuple

from controller.network.control import Control
from controller.network.group_record import GroupRecord
from router.links.wire import Packet
from router.runtime.operations import Operations

MOST_PROBE_COPIES = 1_000_000


class Crossing(NamedTuple):
    """One copy of a probe on one link. `arrival` is in milliseconds."""

    tail: int
    head: int
    arrival: float
    header: Any
    seen: bool = True  # False if it only passed through, in a tunnel.


async def probe(control: Control, group: GroupRecord, source: int) -> list[Crossing]:
    """Step a packet through the routers' own forwarding code, its copies in order of arrival.

    What a router does with a second copy depends on which came first. Stepping makes that order
    the links' delays', and not an accident of scheduling, so the result is the same on both clocks.
    """
    fabric = control.fabric
    order = itertools.count(1)
    first = Packet(
        group.number, source, -next(control.serials), 0, control.driver.now, None, (b"",)
    )
    in_flight: list[tuple[int, int, int | None, int, float, Packet]]
    in_flight = [(0, 0, None, source, 0.0, first)]
    crossings: list[Crossing] = []
    visited: set[int] = set()
    sent: set[tuple[int, int, str]] = set()  # By itself, a packet crosses a link only once.
    while in_flight and len(crossings) < MOST_PROBE_COPIES:
        units, _, sender, node, arrival, packet = heapq.heappop(in_flight)
        if fabric.is_out(node):
            continue
        step = await control.driver.ask(node, Operations.probe, packet, sender, node not in visited)
        if sender is not None:
            crossings.append(Crossing(sender, node, arrival, packet.header, step.seen))
        if step.seen:
            visited.add(node)
        for neighbor, copy in step.copies:
            way = node, neighbor, repr((copy.header, copy.to))
            if (
                way in sent
                and copy.header == packet.header
                and not (group.traits.batches and copy.header)
            ):
                continue
            sent.add(way)
            channel = fabric.channels[node, neighbor]
            when = units + fabric.delay_units(channel), next(order)
            heapq.heappush(in_flight, (*when, node, neighbor, arrival + channel.delay, copy))
    return crossings
