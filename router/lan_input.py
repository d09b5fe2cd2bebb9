"""What comes in by a cable to a LAN. Each frame goes to the part of the router that it is for."""

from collections.abc import Callable

from router.links import lan_frames
from router.links.context import RouterContext
from router.links.lan import LanInterface
from router.links.lan_frames import Addressed, LanHello, Shared
from router.links.link_layer import LinkLayer
from router.links.packet import Packet
from router.links.wire import UNICAST
from router.multicast.forwarding import Forwarding
lazy from router.hosts.gateway import Gateway


class LanInput:
    def __init__(
        self,
        context: RouterContext,
        links: LinkLayer,
        forwarding: Forwarding,
        gateway: Callable[[], Gateway],
        from_neighbor: Callable[[int, int, bytes], object],
    ) -> None:
        """`from_neighbor` takes an interface's index, a neighbour, and a frame as a link has it."""
        self._context, self._links, self._forwarding = context, links, forwarding
        self._gateway, self._from_neighbor = gateway, from_neighbor

    def receive(self, lan: int, datagram: bytes) -> None:
        interface = self._links.lans[lan]
        for frame in lan_frames.frames_in(datagram):
            if isinstance(frame, Packet):
                self._context.output.arrived(lan, frame)
                self.receive_packet(lan, frame)
            elif interface.config.enabled:
                self._receive_control(interface, frame)

    def receive_packet(self, lan: int, packet: Packet) -> bool:
        """Like `Forwarding.receive`, for a packet that still has its addresses on the LAN."""
        sender, receiver = lan_frames.addresses_of(packet)
        packet = lan_frames.without_addresses(packet)
        if packet.group == UNICAST and lan in (sender, receiver):
            self._context.guard(self._receive_from_hosts, lan, packet, receiver == lan)
        elif sender not in self._links.lans[lan].adjacencies:
            if receiver != lan:
                self._context.output.drop("stranger", packet)
        elif receiver == lan:
            self._forwarding.overhear(lan, sender, packet)
        else:
            self._forwarding.receive(sender, packet)
        return True

    def _receive_from_hosts(self, lan: int, packet: Packet, is_flooded: bool) -> None:
        if (segment := self._gateway().segments.get(lan)) is not None:
            segment.receive(packet, is_flooded=is_flooded)
        elif not is_flooded:
            self._context.output.drop("no_gateway", packet)

    def _receive_control(self, interface: LanInterface, frame: Addressed) -> None:
        if frame.sender == interface.id:
            self._gateway().on_notice(interface.id, frame.datagram)
            return
        ours: object = frame.datagram
        match lan_frames.decode_inside(frame.datagram):
            case LanHello() as hello:
                self._links.on_lan_hello(interface, frame.sender, hello)
                ours = hello.hellos.get(self._context.id)
            case Shared() as shared:
                ours = shared.frame_for(self._context.id)
        # After a restart, frames of old sessions come from routers that we have yet to hear.
        if type(ours) is bytes and frame.sender in interface.adjacencies:
            self._from_neighbor(interface.index, frame.sender, ours)
