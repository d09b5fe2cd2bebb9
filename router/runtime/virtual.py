"""Virtual time: the clock jumps from one event to the next, and a datagram is a function call."""

from collections.abc import Callable, Collection
from heapq import heappop
from typing import Any

from router.links.packet import Packet
from router.multicast.transport import ControlTransport, TransportFactory
from router.runtime.base import Runtime
from router.runtime.hello_suppression import HelloSuppression
from router.runtime.meter import FlowMeter
from router.runtime.settings import Arc, Settings
from router.runtime.shaping import EmulatedLink, LinkSpec


class VirtualRuntime(Runtime):
    queues_everything = True
    tick = 0.0
    lag: Callable[[], float] = float  # How far it is behind the wall clock, when it follows that.

    def __init__(
        self, settings: Settings, make_transport: TransportFactory = ControlTransport
    ) -> None:
        super().__init__(settings, make_transport)
        self.interrupted = False
        self._hello_suppression = HelloSuppression(self)

    def run(self, until: float, most: int) -> None:
        """Run at most that many events, stopping at `until` or when `interrupted` is set."""
        queue, landing = self.queue, self.land_from_router
        self.interrupted = False
        for _ in range(most):
            if not queue or queue[0][0] > until:
                self.now = max(self.now, until)
                return
            when, _, callback, args = heappop(queue)
            if when > self.now:
                self.now = when
            if callback is landing:  # The commonest event. Python is slow to call a method with *.
                link, packet, meter, ticket = args
                self.land_packet(link, packet, meter, ticket)
            else:
                callback(*args)
            if self.interrupted:
                return

    def carry_control(self, link: EmulatedLink, datagram: bytes) -> None:
        device = self.devices[link.head]
        if device.receive_datagram(device.interface_from[link.tail], link.tail, datagram):
            device.finish()

    def carry_packet(self, link: EmulatedLink, packet: Packet, meter: FlowMeter) -> None:
        meter.received += packet.count
        if meter.marks:
            meter.sight(packet, self.now)
        device = self.devices[link.head]
        device.came_from = tail = link.tail
        if device.packet_receivers[tail](tail, packet):
            device.finish()

    def after_catching_up(self, neighbor: int, callback: Callable[[], None]) -> None:
        self.at(self.now, callback)

    def from_outside(self, callback: Callable[..., None], *args: Any) -> None:
        self.at(self.now + max(0.0, self.lag()), callback, *args)

    def compute(self, job: Callable[[], Any], done: Callable[[Any], None]) -> None:
        self.at(self.now, done, job())

    # Changes, which end the suppression of hellos

    def boot(self, node: int, boot: int, specs: dict[int, LinkSpec]) -> None:
        self._hello_suppression.before_change()
        super().boot(node, boot, specs)

    def boot_switch(self, lan: int, boot: int, specs: dict[int, LinkSpec], snooping: bool) -> None:
        self._hello_suppression.before_change()
        super().boot_switch(lan, boot, specs, snooping)

    def rewire(self, node: int, far_end: int, spec: LinkSpec) -> None:
        self._hello_suppression.before_change()
        super().rewire(node, far_end, spec)

    def crash(self, node: int) -> None:
        self._hello_suppression.before_change()
        super().crash(node)

    def capture(self, arcs: Collection[Arc] | None) -> None:
        self._hello_suppression.before_change()
        super().capture(arcs)
