"""The ways between neighbouring routers, as they really are: by a link, or across a LAN.

Trees and routes name only routers. To check one, each of its steps must be given the cost and the
delay of the interface that the router uses for it, which is the cheapest that works.
"""

import dataclasses
import functools
from collections.abc import Iterator
from typing import NamedTuple

from controller.fabric import Fabric
from router.links.wire import is_lan
from topologies import Channel


class Way(NamedTuple):
    """Of two ways, the lesser is the one that a router prefers."""

    cost_units: int
    delay_units: int
    interface: int  # The neighbour's own id for a link, or else the LAN's.
    channel: Channel  # Across a LAN, the sender's cable with the delay of both.

    @property
    def lan(self) -> int | None:
        return self.interface if is_lan(self.interface) else None


def way_by(fabric: Fabric, a: int, b: int, interface: int) -> Way:
    """The way from router a to router b by that interface, whether it works or not."""
    channel = fabric.channels[a, interface]
    delay_units = fabric.delay_units(channel)
    if interface != b:
        onward = fabric.channels[interface, b]
        delay_units += fabric.delay_units(onward)
        channel = _across(channel, onward.delay)
    return Way(fabric.cost_units(channel), delay_units, interface, channel)


@functools.lru_cache(4096)  # Making a channel checks all its values, which is slow.
def _across(cable: Channel, onward_delay: float) -> Channel:
    return dataclasses.replace(cable, delay=cable.delay + onward_delay)


def working_way(fabric: Fabric, a: int, b: int) -> Way | None:
    interfaces = (i for i in _shared(fabric, a, b) if _works(fabric, a, b, i))
    return min((way_by(fabric, a, b, interface) for interface in interfaces), default=None)


def uncut_way(fabric: Fabric, a: int, b: int) -> Way | None:
    """The way that a packet would take now, even if the way back is cut, or it loses everything."""
    if not fabric.lans:  # Large trees are surveyed often, so this case is kept quick.
        is_there = (a, b) in fabric.channels and (a, b) not in fabric.down
        return way_by(fabric, a, b, b) if is_there else None
    uncut = (
        way_by(fabric, a, b, interface)
        for interface in _shared(fabric, a, b)
        if fabric.down.isdisjoint([(a, interface), (interface, b)])
        and not (is_lan(interface) and fabric.is_out(interface))
    )
    return working_way(fabric, a, b) or min(uncut, default=None)


def any_way(fabric: Fabric, a: int, b: int) -> Way:
    """The way between two routers that are neighbours, or have been."""
    interfaces = (i for i in (b, *fabric.lans) if (a, i) in fabric.channels)
    past = (i for i in interfaces if i == b or (i, b) in fabric.channels)
    return uncut_way(fabric, a, b) or min(way_by(fabric, a, b, interface) for interface in past)


def lan_between(fabric: Fabric, a: int, b: int) -> int | None:
    """The LAN that the way from a to b crosses, if any. The two need never have been neighbours."""
    have_shared = any((a, i) in fabric.channels and (i, b) in fabric.channels for i in fabric.lans)
    return any_way(fabric, a, b).lan if have_shared and a != b else None


def working_ways(fabric: Fabric, a: int) -> dict[int, Way]:
    """The way to each neighbour that the router should have."""
    ways = ((b, working_way(fabric, a, b)) for b in fabric.neighbors(a))
    return {b: way for b, way in ways if way is not None}


def _shared(fabric: Fabric, a: int, b: int) -> Iterator[int]:
    """The interfaces of a that b is on."""
    for end in fabric.far_ends.get(a, ()) if a != b and not is_lan(b) else ():
        if end == b or (is_lan(end) and b in fabric.lans[end].priorities):
            yield end


def _works(fabric: Fabric, a: int, b: int, interface: int) -> bool:
    return fabric.usable(a, interface) and (interface == b or fabric.usable(interface, b))
