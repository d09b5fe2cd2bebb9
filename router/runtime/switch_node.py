"""A LAN's switch with its emulated cables around it.

It is busy while it has hosts and a working router, but none that is their gateway. As with a
router's neighbours, only the emulator knows which work, and the switch is never told.
"""

from router.links.lan_frames import addresses_of
from router.links.packet import Packet
from router.runtime.device import EmulatedDevice
from router.runtime.emulator import Emulator
from router.runtime.shaping import LinkSpec
from router.switch import Switch
lazy from router.hosts.bridge import Bridge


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
        if (hosts := self.switch.hosts) is not None:
            is_served = hosts.gateway is not None and self.link_to(hosts.gateway).spec.usable
            busy = not is_served and any(self.link_to(n).spec.usable for n in self.interface_from)
            if busy != (self.node in self.emulator.busy):
                self.emulator.set_busy(self.node, busy)

    def rewire(self, far_end: int, spec: LinkSpec) -> None:
        had_carrier = far_end in self.interface_from and _has_carrier(self.link_to(far_end).spec)
        if far_end not in self.interface_from:
            self._add_link(far_end, spec)
            self.packet_receivers[far_end] = self._receive_packet
        self.reshape(self.link_to(far_end), spec)
        # Like a router, the switch knows at once of a cable that is pulled, but not of a crash.
        self.switch.ports.pop(far_end, None)
        self.switch.mtus[far_end] = spec.mtu
        if spec.up:
            self.switch.ports[far_end] = self.interface_from[far_end]
        if self.switch.hosts is not None and _has_carrier(spec) and not had_carrier:
            self.switch.hosts.on_port_up(far_end)
        self.finish()

    def bridge(self) -> Bridge:
        return self.switch.serve_hosts()

    # Routers' packets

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


def _has_carrier(spec: LinkSpec) -> bool:
    return spec.up and spec.up_back and spec.peer_running
