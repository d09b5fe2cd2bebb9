"""What a router would do with a packet, found by handing its forwarding code a probe.

The probe goes through `Forwarding.receive` like any packet. Only the output differs: the copies are
collected instead of sent, and nothing is delivered or counted. What the router remembers of the
probe is given back to the caller, to be handed in with the next copy, so the router keeps nothing.
"""

import math
from typing import NamedTuple, NoReturn

from router.links.link_layer import LinkLayer
from router.links.packet import Packet, Probe
from router.multicast.flows import FlowMemory
from router.multicast.forwarding import Forwarding
from router.multicast.groups import Groups
from router.multicast.view import RouterServices


class Transmission(NamedTuple):
    receiver: int  # A neighbour, or a LAN for everybody on it.
    interface: int  # Its id.
    probe: Probe


class Step(NamedTuple):
    seen: bool  # Whether a member here would get it. In a tunnel, it only passes through.
    copies: list[Transmission]
    memory: FlowMemory
    tunnel_ends: set[int]  # Of the tunnels that copies were put into, even those with no route.


def trace(
    services: RouterServices,
    groups: Groups,
    sender: int | None,
    probe: Probe,
    memory: FlowMemory | None,
    heard_on: int | None,
) -> Step:
    """`memory` is that of this router's last step for the same probe, if there was one.

    `heard_on` is the LAN on which the probe was put for everybody, if it was.
    """
    memory, output = memory or FlowMemory(probe.source), _CollectedCopies(services.links)
    memory.last_heard = -math.inf  # Forwarding sets it if the probe gets as far as the protocol.
    forwarding = Forwarding(services, groups, output, lambda _: None, _raise)
    if (state := groups.states.get(probe.group)) is not None:
        state.flows.by_number[probe.flow] = memory
        try:
            if heard_on is None or sender is None:
                forwarding.receive(sender, probe)
            else:
                forwarding.overhear(heard_on, sender, probe)
        finally:
            del state.flows.by_number[probe.flow]
        if state.on_packet is None:  # The children are a set, which has no order of its own.
            output.copies.sort(key=lambda copy: copy.receiver)
    elif probe.to not in (None, services.context.id):  # A real packet would open the group here.
        forwarding.receive(sender, probe)
    return Step(memory.last_heard > -math.inf, output.copies, memory, output.tunnel_ends)


class _CollectedCopies:
    def __init__(self, links: LinkLayer) -> None:
        self._links = links
        self.copies: list[Transmission] = []
        self.tunnel_ends: set[int] = set()

    def send_packet(self, interface: int, neighbor: int, packet: Packet) -> None:
        assert isinstance(packet, Probe)
        self.copies.append(Transmission(neighbor, self._links.interfaces[interface].id, packet))
        if packet.to is not None:
            self.tunnel_ends.add(packet.to)

    def deliver(self, packet: Packet) -> None:
        pass

    def drop(self, cause: str, packet: Packet | None = None) -> None:
        if packet is not None and packet.to is not None:
            self.tunnel_ends.add(packet.to)

    def count(self, name: str, what: Packet | int = 1) -> None:
        pass


def _raise(error: Exception) -> NoReturn:
    raise error
