"""A router with its emulated links around it. device.py has what it shares with a switch.

After each call into the router, `finish` also sends what the router has queued, and notes whether
it is busy. A node is busy too while its router is wrong about which neighbours are up, or about
their places on a LAN. Only the emulator can know that, and it is used only to tell when the network
has settled: the router is never told.
"""

from collections.abc import Hashable
from typing import Any

from router.core import Router
from router.links.packet import Packet
from router.runtime.device import EmulatedDevice
from router.runtime.emulator import Emulator
from router.runtime.shaping import EmulatedLink, LinkSpec
lazy from router.hosts.bridge import Bridge
lazy from router.runtime.tracer import TraceFilter, Tracer


class EmulatedNode(EmulatedDevice):
    def __init__(
        self, emulator: Emulator, node: int, boot: int, specs: dict[int, LinkSpec]
    ) -> None:
        """`specs` has each link by the router or the LAN at its far end."""
        super().__init__(emulator, node, boot)
        for far_end in sorted(specs):
            self._add_link(far_end, specs[far_end])
        interfaces = [link.spec.interface_config(link.head) for link in self.links]
        self.router = Router(self.context, interfaces, emulator.make_transport)
        self.receive_datagram = self.router.receive
        self._tracer: Tracer | None = None
        self.truths: set[Hashable] = set()  # What the link layer's `beliefs` should be.
        for link in self.links:
            self._connect(link)

    def _connect(self, link: EmulatedLink) -> None:
        self._choose_receiver(link)
        self.truths.update(link.spec.truths(link.head))

    def _choose_receiver(self, link: EmulatedLink) -> None:
        router, tracer = self.router, self._tracer
        receive = router.lan_input.receive_packet if link.into_lan else router.forwarding.receive
        if tracer is None:
            self.packet_receivers[link.head] = receive
            return

        def receive_traced(far_end: int, packet: Packet) -> bool:
            tracer.on_packet(far_end, packet)
            receive(far_end, packet)
            return True

        self.packet_receivers[link.head] = receive_traced

    def trace(self, wanted: TraceFilter | None) -> None:
        """Report the router's steps from now on, or with None stop."""
        self._tracer = None if wanted is None else Tracer(self.router, wanted)
        self.context.observer = self._tracer
        for link in self.links:
            self._choose_receiver(link)

    def arrived(self, neighbor: int, packet: Packet) -> None:
        if self._tracer is not None:
            self._tracer.on_packet(neighbor, packet)
        EmulatedDevice.arrived(self, neighbor, packet)

    def finish(self) -> None:
        links, context = self.router.links, self.context
        if self._tracer is not None:
            self._tracer.end_step()
        if (outbox := links.outbox).to_flush:
            outbox.flush()
        if context.timers.deadline < self._alarms[-1]:
            self._set_alarm()
        has_work = context.timers.work or outbox.awaiting_acks or context.jobs
        if has_work or links.beliefs != self.truths:
            if self.node not in self.emulator.busy:
                self.emulator.set_busy(self.node, True)
        elif self.node in self.emulator.busy:
            self.emulator.set_busy(self.node, False)

    def misjudged(self) -> list[int]:
        """The routers of which this one has a wrong belief."""
        wrong: set[Any] = self.router.links.beliefs ^ self.truths
        return sorted({each[1] if isinstance(each, tuple) else each for each in wrong})

    def rewire(self, far_end: int, spec: LinkSpec) -> None:
        links, config = self.router.links, spec.interface_config(far_end)
        if far_end not in self.interface_from:
            self._add_link(far_end, spec)
            links.add_interface(config)
        link = self.link_to(far_end)
        self.truths.difference_update(link.spec.truths(far_end))
        self.reshape(link, spec)
        self._connect(link)
        self.run(self.router.configure, self.interface_from[far_end], config)

    def bridge(self) -> Bridge:
        return self.router.gateway().own_hosts
