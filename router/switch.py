"""A LAN's switch. It knows its ports and nothing else, and like a router it does no I/O.

A frame for one router leaves by that router's port, and a frame for everybody by all the others.
hosts/switching.py has the ports of IP hosts.
"""

from router.links import lan_frames
from router.links.context import RouterContext
from router.links.packet import Packet
from router.links.wire import HOSTS, Malformed
lazy from router.hosts.switching import HostSwitching


class Switch:
    def __init__(self, context: RouterContext, *, snooping: bool) -> None:
        """The context's id is the LAN's."""
        self.context, self._output = context, context.output
        self.snooping = snooping
        self.ports: dict[int, int] = {}  # The index of each, by the router that is plugged into it.
        self.mtus: dict[int, int | None] = {}  # Of each router's cable.
        self.hosts: HostSwitching | None = None

    def serve_hosts(self) -> HostSwitching:
        self.hosts = self.hosts or HostSwitching(
            self.context, self.ports, self.mtus, snooping=self.snooping
        )
        return self.hosts

    def receive(self, port: int, router: int, datagram: bytes) -> bool:
        """A datagram has come in by that port, from that router. It always returns True.

        That says, as for a router, that the switch may have set a timer.
        """
        try:
            for frame in lan_frames.frames_in(datagram):
                if isinstance(frame, Packet):
                    self._output.arrived(router, frame)
                    self.receive_packet(router, frame)
                else:
                    for receiver in self._receivers(router, frame.sender, frame.receiver):
                        self._output.send_control(self.ports[receiver], receiver, frame.whole)
        except Malformed:
            self._output.drop("malformed")
        return True

    def receive_packet(self, router: int, packet: Packet) -> None:
        sender, to = lan_frames.addresses_of(packet)
        receivers = self._receivers(router, sender, to)
        if self.hosts is not None and to in (HOSTS, self.context.id):
            self.context.guard(self.hosts.from_router, router, packet)
        elif not receivers and to != self.context.id:
            self._output.drop("link_down", packet)
        for receiver in receivers:
            self._output.send_packet(self.ports[receiver], receiver, packet)

    def _receivers(self, router: int, sender: int, receiver: int) -> list[int]:
        if sender != router:
            raise Malformed("a frame from one router in the name of another")
        if receiver == self.context.id:
            return [other for other in self.ports if other != sender]
        return [receiver] if receiver in self.ports else []
