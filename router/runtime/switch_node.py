"""A LAN's switch with its emulated cables around it."""

from router.links.lan_frames import addresses_of
from router.links.packet import Packet
from router.runtime.device import EmulatedDevice
from router.runtime.emulator import Emulator
from router.runtime.shaping import LinkSpec
from router.switch import Switch


class EmulatedSwitch(EmulatedDevice):
    def __init__(
        self, emulator: Emulator, lan: int, boot: int, specs: dict[int, LinkSpec], *, snooping: bool
    ) -> None:
        """`specs` has each cable by the router at its far end."""
        super().__init__(emulator, lan, boot)
        self.switch = Switch(self.context, snooping=snooping)
        self.receive_datagram = self.switch.receive
        for router in sorted(specs):
            self.rewire(router, specs[router])

    def finish(self) -> None:
        if self.context.timers.deadline < self._alarms[-1]:
            self._set_alarm()

    def rewire(self, far_end: int, spec: LinkSpec) -> None:
        if far_end not in self.interface_from:
            self._add_link(far_end, spec)
            self.packet_receivers[far_end] = self._receive_packet
        self._reshape(self.link_to(far_end), spec)
        # Like a router, the switch knows at once of a cable that is pulled, but not of a crash.
        self.switch.ports.pop(far_end, None)
        if spec.up:
            self.switch.ports[far_end] = self.interface_from[far_end]

    def _receive_packet(self, router: int, packet: Packet) -> bool:
        self._meter_redundancy(packet)
        self.switch.receive_packet(router, packet)
        return True

    def arrived(self, neighbor: int, packet: Packet) -> None:
        super().arrived(neighbor, packet)
        self._meter_redundancy(packet)

    def _meter_redundancy(self, packet: Packet) -> None:
        """A packet should be put on a LAN for everybody only once, whoever puts it there."""
        meter = self._meters[packet.flow]
        if addresses_of(packet)[1] == self.node and meter is not self._meters.unread:
            meter.cross_lan(self.node, packet)
